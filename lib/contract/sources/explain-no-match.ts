import { isAbsolute, posix } from 'node:path';
import { findFiles, GRAPHQL_ENDING } from './find-files';

/** Says why a pattern may have matched nothing in `folder`. The usual cause is a build that lacks the files. */
export function explainNoMatch(option: string, pattern: string, folder: string, cwd: string): string {
  const start = `No GraphQL file matches "${pattern}" of "${option}" in ${folder}.`;
  const portable = pattern.replaceAll('\\', '/');
  const ending = GRAPHQL_ENDING.exec(pattern)?.[0];
  const assets = `**/*${ending ?? '.{gql,graphql}'}`;

  // Files of the same kind beside the missing ones show that the build is not at fault.
  if (ending && findFiles(`${posix.dirname(portable)}/*${ending}`, cwd).files.length > 0) {
    const unused = option === 'documents' ? ', or remove it if the app has no such query' : '';
    return `${start} Other ${ending} files are there. Correct the pattern${unused}.`;
  }

  const misplaced = findMisplacedAssets(portable);
  if (misplaced) {
    return (
      `${start} The build has put the assets in ${misplaced.assets} but the code in ${misplaced.code}, as tsc does ` +
      `when it compiles a file outside src. In nest-cli.json, give the assets the code's folder: ` +
      `"assets": [{ "include": "${assets}", "outDir": "${misplaced.code}" }].`
    );
  }
  const copy = `have the files copied there: set "compilerOptions": { "assets": ["${assets}"] } in nest-cli.json`;
  return isAbsolute(portable)
    ? `${start} Correct the path or, if the app runs from dist, ${copy}.`
    : `${start} A relative path starts at the working directory. Correct it or, if the app runs from dist, keep the ` +
        `files in src, name them with join(__dirname, …), and ${copy}.`;
}

/** The Nest CLI copies assets to the output folder itself, even when the compiler nests the code in a `src` below it. */
function findMisplacedAssets(pattern: string): { assets: string; code: string } | undefined {
  const [, app, code, rest] = /^(.*\/)(dist\/(?:.+\/)?src)\/(.+)$/.exec(pattern) ?? [];
  if (code === undefined) return undefined;
  for (let assets = posix.dirname(code); assets !== '.'; assets = posix.dirname(assets)) {
    if (findFiles(rest!, `${app}${assets}`).files.length > 0) return { assets, code };
  }
  return undefined;
}
