import { GraphQLError, type GraphQLSchema } from 'graphql';
import {
  type Contract,
  EventbusBootError,
  type Issue,
  loadValidContract,
  type Payload,
  type Problem,
  type PublishCheck,
  selectedEvents,
  type Selection,
  type Sources,
} from '../contract';
import { DEFAULT_MAX_DEPTH } from '../engine';
import { anything, getOrCreate, oneOf, quote, recordOf, suggest } from '../util';
import { adoptSchemas } from './adopt-schemas';
import { assertGraphqlVersion } from './assert-graphql-version';
import type { SharedConfig } from './config.interface';
import { toGraphQLErrors } from './graphql-shapes';
import { InvalidPublishTopic } from './invalid-publish-topic.error';

export type ValidatorOptions = Pick<SharedConfig, 'scalars' | 'unknownFields'>;

export const validatorRules = { scalars: recordOf(anything), unknownFields: oneOf(['reject', 'strip']) };

export interface ExtractedData {
  /** The selected fields. Null if the payload is invalid. */
  data: Payload | null;
  /** Each bad value, also those in nullable places, which `data` holds as null. */
  errors?: readonly GraphQLError[] | undefined;
  /** Each deprecated field that the query selects. */
  deprecated?: readonly GraphQLError[] | undefined;
}

/** The checks of a bus without the bus, for both validators. Faults of the SDL or a query throw `EventbusBootError`. */
export class PayloadChecker {
  readonly contract: Contract;
  private readonly schema: Sources | undefined;
  private readonly checks = new Map<string, PublishCheck>();

  constructor(
    schema: Sources,
    private readonly options: ValidatorOptions,
  ) {
    assertGraphqlVersion();
    this.schema = adoptSchemas(schema);
    this.contract = this.load(undefined);
  }

  /** Gives the checked copy of a payload, as a bus would send it. */
  check(topic: string, payload: unknown): Payload {
    const { contract, options } = this;
    if (!contract.events.has(topic)) {
      const fix = suggest(String(topic), contract.events.keys()) || ' Declare it as a field of Query.';
      throw new InvalidPublishTopic(
        `Cannot publish ${quote(String(topic))}: the schema has no such event.${fix}`,
      );
    }
    const compile = (): PublishCheck =>
      contract.compileCheck(topic, {
        unknownFields: options.unknownFields ?? 'reject',
        maxDepth: DEFAULT_MAX_DEPTH,
      });
    return getOrCreate(this.checks, topic, compile)(payload);
  }

  compile(queries: Sources): CompiledQueries {
    const contract = this.load(queries);
    const problems: Problem[] = [];
    const topics = new Set(contract.operations.map(({ topic }) => topic));
    const selections = [...topics].map(
      (topic) => [topic, contract.select(topic, { consumer: 'The subscriber' }, problems)!] as const,
    );
    if (problems.length > 0) throw new EventbusBootError(problems);
    return new CompiledQueries(contract.schema, new Map(selections));
  }

  private load(documents: Sources | undefined): Contract {
    const input = { schema: this.schema, documents, scalars: this.options.scalars };
    return loadValidContract(input, (problems) => new EventbusBootError(problems));
  }
}

/** A consumer's queries, one for each event. */
export class CompiledQueries {
  constructor(
    private readonly schema: GraphQLSchema,
    readonly selections: ReadonlyMap<string, Selection>,
  ) {}

  /** `key` is the event's key in a GraphQL response: its alias, or else its name. */
  read(topic: string, payload: unknown): ExtractedData & { key: string } {
    const selection = this.selections.get(topic);
    if (!selection) throw new Error(`No query selects the event ${quote(String(topic))}. Add one for it.`);
    const key = selectedEvents(this.schema, selection.operation!)[0]![0]!.alias?.value ?? topic;
    const issues: Issue[] = [];
    const data = selection.project(payload, issues);
    const deprecated = selection.deprecated.map(
      ({ coordinate, reason }) => new GraphQLError(`The field '${coordinate}' is deprecated. ${reason}`),
    );
    return {
      key,
      data,
      errors: issues.length > 0 ? toGraphQLErrors(key, issues) : undefined,
      deprecated: deprecated.length > 0 ? deprecated : undefined,
    };
  }
}
