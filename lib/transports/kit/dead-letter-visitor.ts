import type { TransportConnection } from '../../engine/transport';

export type DeadLetterVisitor = Parameters<TransportConnection['scanDeadLetters']>[1];
