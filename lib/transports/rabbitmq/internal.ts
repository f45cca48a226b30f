// What the command-line tool uses of this transport beyond its public API.
export { NOT_FOUND, replyCode } from './connection/broker-errors';
export { EXCHANGE_SUFFIX_BYTES, nameProblem } from './topology/names';
