/**
 * In each test of the enclosing block, every client of pg refuses a query while another is running, as pg 9 will. The
 * test fails if that happened, even where the error was caught.
 */
export function refuseOverlaps(): void {
  // MikroORM may bring a copy of its own.
  const copies = [__filename, require.resolve('@mikro-orm/postgresql')].map((from) =>
    require.resolve('pg', { paths: [from] }),
  );
  const busy = new WeakSet<object>();
  const overlaps: string[] = [];

  for (const copy of new Set(copies)) {
    const { prototype } = jest.requireActual(copy).Client;
    const original = prototype.query;
    function query(this: object, ...args: any[]) {
      if (busy.has(this)) {
        overlaps.push(args[0].text ?? args[0]);
        throw new Error('The client is already running a query.');
      }
      busy.add(this);
      const free = () => busy.delete(this);
      const callback = args.at(-1);
      if (typeof callback !== 'function') return original.apply(this, args).finally(free);
      return original.call(this, ...args.slice(0, -1), (...all: unknown[]) => (free(), callback(...all)));
    }
    beforeAll(() => void (prototype.query = query));
    afterAll(() => void (prototype.query = original));
  }
  afterEach(() => expect(overlaps.splice(0)).toEqual([]));
}
