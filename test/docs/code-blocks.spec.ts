import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { parse } from 'graphql';
import { globSync } from 'tinyglobby';
import ts from 'typescript';
import { codeBlocksOf, root, tutorial } from './code-blocks';

const pages = globSync(['*.md', 'docs/**/*.md', 'sample/*/README.md'], { cwd: root, absolute: true }).map(
  (file) => ({ file, text: readFileSync(file, 'utf8') }),
);

const blocksIn = (language: string, among = pages) =>
  among.flatMap(({ file }) => codeBlocksOf(file).filter((block) => block.language === language));

describe('the docs', () => {
  it('show only TypeScript that compiles, each block as a module of its own', () => {
    const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
    const options = {
      ...ts.parseJsonConfigFileContent(config, ts.sys, root).options,
      types: ['node', 'jest'],
      noEmit: true,
    };
    // The tutorial's blocks import each other, so its own test compiles them, inside their apps.
    const others = pages.filter(({ file }) => resolve(file) !== tutorial);
    const blocks = new Map(
      blocksIn('ts', others).map((block, index) => [`${root}/docs/block-${index}.mts`, block]),
    );
    const host = ts.createCompilerHost(options);
    const { readFile, fileExists } = host;
    host.readFile = (file) => blocks.get(file)?.code ?? readFile(file);
    host.fileExists = (file) => blocks.has(file) || fileExists(file);
    // A block that imports generated types gets those of the sample's onboarding service.
    host.resolveModuleNameLiterals = (names, from, _, __, source) =>
      names.map((name) => {
        const isGenerated = blocks.has(from) && /^\.\/.*generated(\.js)?$/.test(name.text);
        const wanted = isGenerated ? '../sample/signup/onboarding/events.generated.js' : name.text;
        return ts.resolveModuleName(
          wanted,
          from,
          options,
          host,
          undefined,
          undefined,
          ts.getModeForUsageLocation(source, name, options),
        );
      });

    const program = ts.createProgram([...blocks.keys()], options, host);
    const errors = [...blocks].flatMap(([file, { place }]) => {
      const source = program.getSourceFile(file);
      const found = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
      return found.map(({ messageText }) => `${place}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`);
    });
    expect(errors).toEqual([]);
    expect(blocks.size).toBeGreaterThan(20);
  }, 300_000);

  it.each(blocksIn('graphql'))('show valid GraphQL at $place', ({ code }) => {
    expect(parse(code).definitions.length).toBeGreaterThan(0);
  });

  it('link only to files and headings that exist', () => {
    const anchorsOf = (file: string) =>
      [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
        title!
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const broken = pages.flatMap(({ file, text }) =>
      [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
        const target = path ? resolve(dirname(file), path) : file;
        return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
          ? []
          : `${relative(root, file)}: ${link}`;
      }),
    );
    expect(broken).toEqual([]);
  });

  it('list every page in the index', () => {
    const index = readFileSync(`${root}/docs/README.md`, 'utf8');
    const all = globSync('**/*.md', { cwd: `${root}/docs`, ignore: 'README.md' });
    expect(all.filter((page) => !index.includes(`](${page})`))).toEqual([]);
  });
});
