import type { DocumentNode, ExecutionResult, GraphQLSchema } from 'graphql';
import { samplePayload, type Payload } from '../contract';
import { assertOptions, shape } from '../util';
import { bindMethods } from './bind-methods';
import {
  PayloadChecker,
  validatorRules,
  type CompiledQueries,
  type ExtractedData,
  type ValidatorOptions,
} from './payload-checker';

type Response = Record<string, Payload>;

const optionsRule = shape(validatorRules);

/** Like `EventBusValidator`, but synchronous, and its results are GraphQL responses. */
export class Validator {
  readonly #checker: PayloadChecker;
  readonly #compiled = new WeakMap<DocumentNode, CompiledQueries>();
  #samples = 0;

  constructor(
    readonly schema: GraphQLSchema,
    options: ValidatorOptions = {},
  ) {
    assertOptions('Validator', optionsRule, options);
    bindMethods(this, ['validate', 'extract', 'sample']);
    this.#checker = new PayloadChecker(schema, options);
  }

  /** Throws `InvalidPublishTopic` or `PayloadValidationError`. */
  validate(topic: string, data: unknown): ExecutionResult<Response> {
    return { data: { [topic]: this.#checker.check(topic, data) } };
  }

  /** Reads what `query` selects of a payload. */
  extract(
    query: DocumentNode,
    topic: string,
    data: unknown,
  ): Omit<ExtractedData, 'data'> & { payload: ExecutionResult<Response> } {
    if (!this.#compiled.has(query)) this.#compiled.set(query, this.#checker.compile(query));
    const { key, data: selected, errors, deprecated } = this.#compiled.get(query)!.read(topic, data);
    return {
      payload: { ...(errors && { errors }), data: selected && { [key]: selected } },
      errors,
      deprecated,
    };
  }

  /** A valid payload for tests, another at each call. It is made from the types, and runs no mock resolver. */
  sample(topic: string): { data: Response } {
    return { data: { [topic]: samplePayload(this.#checker.contract, topic, { seed: this.#samples++ }) } };
  }
}
