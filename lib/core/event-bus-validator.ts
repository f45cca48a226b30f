import type { DocumentNode } from 'graphql';
import type { Sources } from '../contract';
import { anything, assertOptions, required, shape } from '../util';
import { bindMethods } from './bind-methods';
import { documentOf } from './graphql-shapes';
import {
  PayloadChecker,
  validatorRules,
  type CompiledQueries,
  type ExtractedData,
  type ValidatorOptions,
} from './payload-checker';

const configRule = required(['publisherSchema'], shape({ ...validatorRules, publisherSchema: anything }));

/** The checks that a bus makes on both sides, for code that moves the messages itself. */
export class EventBusValidator {
  readonly #checker: PayloadChecker;
  #queries: CompiledQueries | undefined;

  constructor(config: ValidatorOptions & { publisherSchema: Sources }) {
    assertOptions('EventBusValidator', configRule, config);
    bindMethods(this, ['publishValidate', 'validateConsumerQueries', 'getDocumentForTopic', 'extractData']);
    this.#checker = new PayloadChecker(config.publisherSchema, config);
  }

  /** Rejects with `InvalidPublishTopic` or `PayloadValidationError`. */
  async publishValidate(event: { topic: string; payload: unknown }): Promise<void> {
    this.#checker.check(event.topic, event.payload);
  }

  /** Checks the queries, keeps them in place of any earlier ones, and resolves to the events that they select. */
  async validateConsumerQueries(queries: Sources): Promise<string[]> {
    this.#queries = this.#checker.compile(queries);
    return [...this.#queries.selections.keys()];
  }

  /** The event's query with its fragments. The document is empty if no query selects the event. */
  getDocumentForTopic(topic: string): DocumentNode {
    return documentOf(this.#compiled().selections.get(topic)?.operation);
  }

  /** Reads what the event's query selects of a payload. */
  async extractData(event: { topic: string; data: unknown }): Promise<ExtractedData> {
    const { data, errors, deprecated } = this.#compiled().read(event.topic, event.data);
    return { data, errors, deprecated };
  }

  #compiled(): CompiledQueries {
    if (this.#queries) return this.#queries;
    throw new Error('The validator has no queries yet. Call validateConsumerQueries first.');
  }
}
