import { once } from 'node:events';
import { serveConsole } from '../../console/serve-console';
import { Broker, type BrokerOptions } from '../broker';
import type { ExitCode } from '../host.interface';
import type { Terminal } from '../terminal';

interface Options extends BrokerOptions {
  port?: number;
  allowChanges?: boolean;
  include?: string[];
}

export function openConsole(terminal: Terminal, options: Options): Promise<ExitCode> {
  const { port = 0, allowChanges = false, include = [] } = options;
  const broker = new Broker(terminal, options);
  const settings = { port, allowChanges, include, broker: broker.driver.address };
  return broker.withEngine({}, (engine) =>
    terminal.untilInterrupted(async (signal): Promise<ExitCode> => {
      const server = await serveConsole(engine, settings).catch((error: unknown) => {
        const advice = 'Name another with --port, or leave that out for a free one.';
        throw new Error(`Cannot listen on port ${port}: ${(error as Error).message}. ${advice}`, {
          cause: error,
        });
      });
      try {
        const mode = allowChanges
          ? 'may replay and purge'
          : 'is read-only; --allow-changes lets it replay and purge';
        terminal.printStderr(`The console ${mode}. Ctrl-C stops it. Keep this address to yourself:`);
        await terminal.print(server.url);
        if (!signal.aborted) await once(signal, 'abort');
        return 0;
      } finally {
        await server.close();
      }
    }),
  );
}
