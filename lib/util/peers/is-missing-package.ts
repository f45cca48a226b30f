/** Whether a `require` failed because the package `name` itself is missing, rather than something that it loads. */
export function isMissingPackage(error: unknown, name: string): boolean {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code !== 'MODULE_NOT_FOUND') return false;
  // The first line alone: the rest lists the files that asked, among them the package's own when it is installed.
  const firstLine = message.split('\n')[0]!;
  // The second form is that of Yarn's Plug'n'Play.
  return firstLine.includes(`'${name}'`) || firstLine.includes(`tried to access ${name} `);
}
