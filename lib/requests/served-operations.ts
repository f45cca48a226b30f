import { createHash } from 'node:crypto';
import { suggest } from '../util';
import { operationsOf, printOperations, type Problem } from '../contract';
import type { Runtime } from '../engine';
import { RESERVED_NAMES } from './client-proxy';
import { OperationCodec } from './operation-codec';
import type { Definition } from './protocol';
import type { RequestHandlerDefinition } from './request.interface';

export interface Served {
  readonly handler: RequestHandlerDefinition;
  readonly codec: OperationCodec;
}

/** Pairs request handlers with the SDL's operations, and makes the definition that callers fetch. */
export class ServedOperations {
  readonly definition: Definition;
  private readonly served = new Map<string, Served>();

  constructor(runtime: Runtime, handlers: readonly RequestHandlerDefinition[], problems: Problem[]) {
    const { schema } = runtime.contract;
    const declared = operationsOf(
      schema,
      handlers.map(({ operation }) => operation),
    );
    for (const handler of handlers) {
      const field = declared.get(handler.operation);
      const fault = this.faultOf(handler, [...declared.keys()]);
      if (fault)
        problems.push({
          message: `Request handler "${handler.name}" serves "${handler.operation}", ${fault}`,
        });
      else
        this.served.set(handler.operation, {
          handler,
          codec: new OperationCodec(schema, field!, runtime.settings),
        });
    }
    const operations = [...this.served.keys()].sort();
    const sdl = printOperations(
      schema,
      operations.map((operation) => declared.get(operation)!),
    );
    const checksum = createHash('sha256')
      .update(JSON.stringify([operations, sdl]))
      .digest('hex')
      .slice(0, 16);
    this.definition = { checksum, operations, sdl };
  }

  get(operation: string): Served | undefined {
    return this.served.get(operation);
  }

  private faultOf({ operation }: RequestHandlerDefinition, declared: readonly string[]): string | undefined {
    const other = this.served.get(operation)?.handler.name;
    if (other) return `and so does "${other}". Keep one of them.`;
    const reserved = operation.split('.').find((name) => RESERVED_NAMES.has(name));
    if (reserved) return `but no client can call "${reserved}". Rename it.`;
    if (declared.includes(operation)) return undefined;
    const inner = declared.find((path) => path.startsWith(`${operation}.`));
    if (inner) return `which is a group of operations. Name one of them, such as "${inner}".`;
    return `which the schema lacks.${suggest(operation, declared) || ' Declare it as a field of Mutation.'}`;
  }
}
