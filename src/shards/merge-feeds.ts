type Step<Item> = { feed: AsyncIterator<Item>; outcome: Promise<IteratorResult<Item>> };

/** The items of all feeds as they come, each feed's in order. The end or failure of one ends all. */
export function mergeFeeds<Item>(feeds: AsyncIterator<Item>[]): AsyncIterableIterator<Item> {
  const endAll = () => Promise.allSettled(feeds.map((feed) => feed.return?.()));

  // Promise.race would leave a reaction on each idle feed for every item of the busy ones.
  async function* items(): AsyncGenerator<Item, undefined> {
    const settled: Step<Item>[] = [];
    let wake: (() => void) | undefined;
    const ask = (feed: AsyncIterator<Item>): void => {
      const outcome = feed.next();
      const note = (): void => {
        settled.push({ feed, outcome });
        wake?.();
      };
      outcome.then(note, note);
    };
    try {
      for (const feed of feeds) ask(feed);
      for (;;) {
        if (settled.length === 0) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
        const { feed, outcome } = settled.shift() as Step<Item>;
        const { done, value } = await outcome;
        if (done) return;
        yield value;
        ask(feed);
      }
    } finally {
      await endAll();
    }
  }

  const merged = items();
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next: () => merged.next(),
    // Ending the feeds first settles a pending `next`.
    return: () => endAll().then(() => merged.return(undefined)),
  };
}
