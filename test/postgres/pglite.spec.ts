import { usePglite } from './harness';
import { inboxCases } from './inbox-cases';
import { lateWorkCases } from './late-work-cases';
import { outboxCases } from './outbox-cases';

describe('on PGlite', () => {
  const db = usePglite();
  describe('the outbox', () => outboxCases(db));
  describe('the inbox', () => inboxCases(db));
  describe('work that outlives its transaction', () => lateWorkCases(db));
});
