import type { Engine } from '../../engine';
import { describeError } from '../../util';

/** Asks the apps' outboxes in the background whether committed events wait for the relay, so that a poll never blocks. */
export class OutboxWatch {
  /** Describes what the last answer found. */
  unfinished: readonly string[] = [];
  private question: { readonly historyLength: number; isEmpty?: boolean } | undefined;

  constructor(private readonly engines: readonly Engine[]) {}

  /** Discards the last answer, since the apps have been at work. */
  reset(): void {
    this.question = undefined;
  }

  /** True once every outbox was found empty, and nothing has been added to the history since they were asked. */
  areEmpty(historyLength: number): boolean {
    if (!this.engines.some(({ transactions }) => transactions.writer)) return true;
    if (this.question?.historyLength !== historyLength || this.question.isEmpty === false)
      this.ask(historyLength);
    return this.question?.isEmpty === true;
  }

  private ask(historyLength: number): void {
    const question: OutboxWatch['question'] = (this.question = { historyLength });
    if (this.unfinished.length === 0) this.unfinished = ['an outbox has not answered'];
    void Promise.all(this.engines.map(describeUnsent)).then((answers) => {
      if (this.question !== question) return;
      this.unfinished = answers.flat();
      question.isEmpty = this.unfinished.length === 0;
    });
  }
}

async function describeUnsent({ transactions, runtime }: Engine): Promise<string[]> {
  const outbox = `the outbox of ${runtime.settings.service}`;
  try {
    return (await transactions.writer?.hasUnsent()) ? [`${outbox} has events to send`] : [];
  } catch (error) {
    return [`${outbox} cannot be read: ${describeError(error)}`];
  }
}
