interface Openable {
  open(): Promise<void>;
  close(): Promise<void>;
}

/** Keeps a new subscription in `all` until it closes, so that a connection closes even one that is still opening. */
export async function openSubscription<T extends Openable>(
  all: Set<T>,
  make: (onClosed: () => void) => T,
): Promise<T> {
  const subscription = make(() => all.delete(subscription));
  all.add(subscription);
  try {
    await subscription.open();
  } catch (error) {
    await subscription.close();
    throw error;
  }
  return subscription;
}
