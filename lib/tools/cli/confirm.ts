import { createInterface } from 'node:readline';
import type { Terminal } from './terminal';

/** Rejects unless the answer is yes. */
export async function confirm(terminal: Terminal, question: string): Promise<void> {
  terminal.printStderr(`${question} [y/N] `, '');
  const answers = createInterface({ input: terminal.host.stdin, terminal: false });
  try {
    const { value = '' } = (await answers[Symbol.asyncIterator]().next()) as { value?: string };
    if (!/^y(es)?$/i.test(value.trim())) throw new Error('Not confirmed. Nothing was deleted.');
  } finally {
    answers.close();
  }
}
