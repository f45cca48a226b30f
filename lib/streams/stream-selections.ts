import { parse, type DocumentNode } from 'graphql';
import { formatProblem, type Contract, type Problem, type Selection } from '../contract';
import { getOrCreate, toError } from '../util';
import type { StreamOptions } from './stream.interface';

const MAX_CACHED = 256;

/** Compiles what a stream selects, once for all the streams that select the same. */
export class StreamSelections {
  private readonly byText = new Map<string, Selection>();
  private readonly byNode = new WeakMap<DocumentNode, Map<string, Selection>>();

  constructor(private readonly contract: Contract) {}

  get(topic: string, { document, operation }: StreamOptions): Selection {
    const cache =
      typeof document === 'object' ? getOrCreate(this.byNode, document, () => new Map()) : this.byText;
    const id = JSON.stringify([topic, operation, typeof document === 'string' ? document : undefined]);
    let selection = cache.get(id);
    if (!selection) {
      selection = this.compile(topic, operation, document);
      if (cache.size >= MAX_CACHED) cache.delete(cache.keys().next().value!);
      cache.set(id, selection);
    }
    return selection;
  }

  private compile(topic: string, operation: string | undefined, given: StreamOptions['document']): Selection {
    const document = typeof given === 'string' ? parseText(topic, given) : given;
    const problems: Problem[] = [];
    const choice = { consumer: 'The stream', operation, document, orEverything: document === undefined };
    const selection = this.contract.select(topic, choice, problems);
    if (selection && problems.length === 0) return selection;
    throw new Error(`Cannot stream "${topic}": ${problems.map(formatProblem).join(' ')}`);
  }
}

/** Parsed here, so that text which came from a browser can never be taken for a path. */
function parseText(topic: string, text: string): DocumentNode {
  try {
    return parse(text, { maxTokens: 10_000 });
  } catch (error) {
    throw new Error(
      `Cannot stream "${topic}": "document" is no GraphQL query (${toError(error).message}) For a query in a file, list the file under "documents" and pass "operation".`,
      { cause: error },
    );
  }
}
