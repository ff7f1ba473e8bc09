/** What each method of `Memory` does. A test fails until a new method is listed here, and wrapped. */
export const READS = ['get', 'getByte', 'getNumber', 'load'];
export const WRITES = ['set', 'setNumber', 'store', 'swap', 'add', 'copyIn', 'fill'];
