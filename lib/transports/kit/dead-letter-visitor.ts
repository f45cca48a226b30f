import type { DeadLetterVerdict, Message } from '../../engine/transport';

export type DeadLetterVisitor = (letter: Message) => DeadLetterVerdict | 'remove';
