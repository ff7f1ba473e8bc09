// Registered symbols, so that two copies of the package agree on them.

/** As an expected value: the key must be present, with whatever value. */
export const ANY: unique symbol = Symbol.for('tandem-kv.any');

/** Returned by the function of `update` or `updateRange`: delete the key. */
export const REMOVE: unique symbol = Symbol.for('tandem-kv.remove');
