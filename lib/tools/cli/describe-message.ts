import { decodeText, formatIssues, type Issue, type ValueReader } from '../../contract';
import { messageIdOf, metadataInHeaders, parseBody, type Message } from '../../engine';
import { isRecord } from '../../util';
import { scanJson, skipSpace } from './payloads/scan-json';
import { showBody } from './show-body';

/** What the SDL says of the event, if there is any. */
export interface Expected {
  readonly bare: boolean;
  readonly read: ValueReader;
}

/** The lines that `tail` prints for a message. The payload is the sender's own text, so no number is rounded. */
export function describeMessage(
  message: Message,
  topic: string,
  expected: Expected | undefined,
  asJson: boolean,
): string[] {
  const body = parseBody(message.body);
  const hasEnvelope = isRecord(body) && isRecord(body.payload);
  const isBare = expected?.bare ?? !hasEnvelope;
  const isReadable = isBare ? isRecord(body) : hasEnvelope;
  const envelope = !isBare && isRecord(body) ? body : undefined;
  const metadata = flat(envelope ? envelope.metadata : metadataInHeaders(message.headers));
  const messageId = metadata.messageId ?? messageIdOf(message);

  const errors: Issue[] = isReadable ? [] : [{ path: [], message: 'The body holds no payload.' }];
  if (isReadable) expected?.read(envelope ? envelope.payload : body, errors);
  const payload = isReadable ? payloadText(decodeText(message.body), isBare) : undefined;
  const { routingKey } = message;

  if (asJson) {
    const head = { topic, routingKey, messageId, metadata, errors };
    if (payload === undefined) return [JSON.stringify({ ...head, ...showBody(message.body) })];
    return [`${JSON.stringify(head).slice(0, -1)},"payload":${payload}}`];
  }
  const head = [metadata.publishTime, routingKey, metadata.service && `from ${metadata.service}`, messageId];
  return [
    head.filter(Boolean).join('  '),
    `  ${payload ?? JSON.stringify(showBody(message.body))}`,
    ...(errors.length > 0 ? [`  does not fit: ${formatIssues(errors)}`] : []),
  ];
}

function flat(metadata: unknown): Record<string, unknown> {
  const entries = Object.entries(isRecord(metadata) ? metadata : {});
  return Object.fromEntries(
    entries.filter(([, value]) => ['string', 'number', 'boolean'].includes(typeof value)),
  );
}

function payloadText(text: string, isBare: boolean): string {
  let payload = text;
  if (!isBare) {
    scanJson(text, skipSpace(text, 0), {
      value(path, start, end) {
        if (path.length === 1 && path[0] === 'payload') payload = text.slice(start, end);
      },
    });
  }
  // In JSON a line break or a tab can only stand between values.
  return payload.replace(/[\r\n\t][\r\n\t ]*/g, '').trim();
}
