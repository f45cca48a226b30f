import type { GraphQLSchema } from 'graphql';
import {
  ArgumentsCodec,
  compileValueCheck,
  compileValueReader,
  type Issue,
  type Field,
  type Payload,
  type ValueCheck,
  type ValueReader,
} from '../contract';
import type { BusSettings } from '../engine';
import { RequestError } from './request.error';

/** One operation's arguments and result, to and from JSON. */
export class OperationCodec {
  readonly writeResult: ValueCheck;
  readonly readResult: ValueReader;
  private readonly args: ArgumentsCodec;

  constructor(
    readonly schema: GraphQLSchema,
    readonly field: Field,
    settings: BusSettings,
  ) {
    this.args = new ArgumentsCodec(schema, settings);
    this.writeResult = compileValueCheck(schema, field.type, settings);
    this.readResult = compileValueReader(schema, field.type, settings.maxValues);
  }

  /** Throws `TOO_LARGE` for arguments whose JSON is so large that writing it could use up the memory. */
  writeArgs(given: unknown): { args: Payload; issues: Issue[] } {
    const { args, issues, isTooLarge } = this.args.convert(this.field.args, given, 'write');
    if (isTooLarge) throw new RequestError('TOO_LARGE', issues[0]!.message);
    return { args, issues };
  }

  readArgs(given: unknown): { args: Payload; issues: Issue[] } {
    return this.args.convert(this.field.args, given, 'read');
  }
}
