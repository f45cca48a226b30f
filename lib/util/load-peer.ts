/** Runs `load`, a `require` of the optional peer `name`, and says what to install when it is missing. */
export function loadPeer<T>(name: string, neededBy: string, load: () => unknown): T {
  try {
    return load() as T;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // The first line alone: the rest lists the files that asked, among them the peer's own when it is installed.
    if (code !== 'MODULE_NOT_FOUND' || !message.split('\n')[0]!.includes(`'${name}`)) throw error;
    throw new Error(`${neededBy} needs the package ${name}. Install it: npm install ${name}`, {
      cause: error,
    });
  }
}
