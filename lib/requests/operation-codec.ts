import type { GraphQLSchema } from 'graphql';
import { compileValueCheck, compileValueReader, type Issue, type Payload } from '../contract';
import type { ValueCheck, ValueReader } from '../contract/contract.interface';
import { ArgumentsCodec } from '../contract/requests/arguments-codec';
import type { OperationField } from '../contract/requests/operations-of';
import type { BusSettings } from '../core/options/bus-settings';

/** One operation's arguments and result, to and from JSON. */
export class OperationCodec {
  readonly writeResult: ValueCheck;
  readonly readResult: ValueReader;
  private readonly args: ArgumentsCodec;

  constructor(
    schema: GraphQLSchema,
    readonly field: OperationField,
    settings: BusSettings,
  ) {
    this.args = new ArgumentsCodec(schema, settings.maxDepth);
    this.writeResult = compileValueCheck(schema, field.type, settings);
    this.readResult = compileValueReader(schema, field.type, settings.maxValues);
  }

  writeArgs(given: unknown): { args: Payload; issues: Issue[] } {
    return this.args.convert(this.field.args, given, 'write');
  }

  readArgs(given: unknown): { args: Payload; issues: Issue[] } {
    return this.args.convert(this.field.args, given, 'read');
  }
}
