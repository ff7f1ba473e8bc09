import { type InspectOptionsStylized, inspect } from 'node:util';

/**
 * Sets what console.log, JSON.stringify and loggers show of a public class. Its fields lead to the region,
 * which is far too large to print and holds everyone's data.
 */
export function appearAs<Instance extends object>(
  { prototype }: { prototype: Instance },
  name: string,
  summary: (instance: Instance) => object = () => ({}),
): void {
  const methods = {
    [inspect.custom](this: Instance, depth: number | null, options: InspectOptionsStylized): string {
      if (depth !== null && depth < 0) return options.stylize(`[${name}]`, 'special');
      return `${name} ${inspect(summary(this), { ...options, depth })}`;
    },
    toJSON(this: Instance): object {
      return summary(this);
    },
  };
  for (const key of [inspect.custom, 'toJSON'] as const)
    Object.defineProperty(prototype, key, { value: methods[key], writable: true, configurable: true });
}
