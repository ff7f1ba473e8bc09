// Ends the snapshot of an iterator that was dropped half-way. Registering for that keeps an object until a full
// collection, so it is put off: most iterators end before the next one starts, or the thread returns to its loop.

import type { View } from './view';

const registry = new FinalizationRegistry<View>((view) => view.close());
let latestOwner: object | undefined;
let latestView: View | undefined;
let isScheduled = false;

function registerLatest(): void {
  if (latestOwner !== undefined && latestView !== undefined)
    registry.register(latestOwner, latestView, latestView);
  latestOwner = latestView = undefined;
}

function atEndOfTurn(): void {
  isScheduled = false;
  registerLatest();
}

export function closeWhenDropped(owner: object, view: View): void {
  registerLatest();
  latestOwner = owner;
  latestView = view;
  if (isScheduled) return;
  queueMicrotask(atEndOfTurn);
  isScheduled = true;
}

export function closeNow(view: View): void {
  if (view === latestView) latestOwner = latestView = undefined;
  else registry.unregister(view);
  view.close();
}
