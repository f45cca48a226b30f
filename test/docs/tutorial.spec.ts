// Follows docs/tutorial.md as a reader would. Every file, command and expected line comes from the page:
// - A `sh` block is run line by line, in the folder that its `# in <folder>` line names. A command must exit
//   with 0, or as its `# exits with <code>` comment says. `npm start` keeps running until the next one in its folder.
// - A `text` block holds lines that must be printed, in that order, after the last `sh` block began. `…` is any text.
// - Any other block is a file, whose first line is a comment with its path. JSON has no comments, so its path
//   is in the paragraph above.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describeWithGit } from '../support/git';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { freePort } from '../support/tcp-proxy';
import { until } from '../support/until';
import { type CodeBlock, codeBlocksOf, tutorial } from './code-blocks';
import { OfflineNpm } from './offline-npm';
import { Terminals } from './terminals';

jest.setTimeout(600_000);

const BROKER = 'amqp://localhost';

const blocks = codeBlocksOf(tutorial);
const sections = [...new Set(blocks.map(({ section }) => section))];
const firstOnBroker = sections.indexOf(blocks.find(({ code }) => code.includes(BROKER))!.section);
const namesIn = (pattern: RegExp) => [
  ...new Set(blocks.flatMap(({ code }) => [...code.matchAll(pattern)].map(([, name]) => name!))),
];
const services = namesIn(/service: '([\w-]+)'/g);
const handlers = namesIn(/class (\w+Handler)\b/g);

describeWithGit('the tutorial', () => {
  const scope = rabbitmqScope();
  const prefix = `${scope.exchange}-`;
  const npm = new OfflineNpm();
  const terminals = new Terminals();
  let scratch: string;
  let port: number;
  let unfinished: string | undefined;

  beforeAll(async () => {
    scratch = realpathSync(mkdtempSync(join(tmpdir(), 'eventbus-tutorial-')));
    port = await freePort();
    await npm.prepare(join(scratch, 'packages'));
  });

  afterAll(async () => {
    await terminals.close();
    rmSync(scratch, { recursive: true, force: true });
  });

  /** Gives the page's port, exchange and subscriptions names that nothing else on this machine uses. */
  function isolate(code: string): string {
    return code
      .replace(/\b3000\b/g, String(port))
      .replace(/(?<=service: '|--service )/g, prefix)
      .replace(new RegExp(`\\b(?=(${services.join('|')})\\.(${handlers.join('|')})\\b)`, 'g'), prefix)
      .replaceAll('rabbitmq({', `rabbitmq({ exchange: { name: '${scope.exchange}' },`)
      .replaceAll(`--url ${BROKER}`, `--exchange ${scope.exchange} --url '${BROKER}'`)
      .replaceAll(`--deployed ${BROKER}`, `--exchange ${scope.exchange} --deployed '${BROKER}'`)
      .replaceAll(BROKER, scope.url);
  }

  function writeFile(code: string, introduction: string): void {
    const path = (/^(?:\/\/|#) (\S+)\n/.exec(code) ?? /`(\S+\.json)`/.exec(introduction))?.[1];
    if (!path) throw new Error('The block does not begin with the path of its file.');
    mkdirSync(dirname(join(scratch, path)), { recursive: true });
    writeFileSync(join(scratch, path), code);
  }

  async function runCommands(code: string): Promise<void> {
    const cwd = join(scratch, /^# in (\S+)/.exec(code)?.[1] ?? '');
    mkdirSync(cwd, { recursive: true });
    terminals.clear();
    for (const command of code.split('\n').filter((line) => /^\w/.test(line))) await runCommand(cwd, command);
  }

  async function runCommand(cwd: string, command: string): Promise<void> {
    const words = command.split(' ');
    if (command === 'npm start') return terminals.start(cwd, command);
    if (command.startsWith('npm install '))
      return npm.install(
        cwd,
        words.slice(2).filter((word) => !word.startsWith('-')),
      );
    if (/^npx @nestjs\/cli\S* new /.test(command)) return npm.nestNew(cwd, words[3]!, words.slice(4));
    const expected = Number(/# exits with (\d+)$/.exec(command)?.[1] ?? 0);
    const code = await terminals.run(cwd, command);
    if (code !== expected) throw new Error(`"${command}" exited with ${code}.`);
  }

  async function expectOutput(text: string): Promise<void> {
    const lines = text.trimEnd().split('\n');
    const patterns = lines.map((line) => line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*'));
    const pattern = new RegExp(patterns.map((line) => `^${line}$`).join('[^]*'), 'm');
    // An app that is starting has to compile first, which takes long on a busy machine.
    await until(() => pattern.test(terminals.output) || terminals.hasCrashedApp, 120_000).catch(() => {});
    if (!pattern.test(terminals.output)) throw new Error(`This was not printed:\n${text}`);
  }

  async function follow({ language, code, place, introduction }: CodeBlock): Promise<void> {
    const step = language === 'sh' ? runCommands : language === 'text' ? expectOutput : writeFile;
    try {
      await step(isolate(code), introduction);
    } catch (error) {
      throw new Error(`${place}: ${(error as Error).message}\nThe terminals show:\n${terminals.output}`, {
        cause: error,
      });
    }
  }

  async function followSection(section: string): Promise<void> {
    if (unfinished) throw new Error(`This step builds on "${unfinished}", which failed.`);
    unfinished = section;
    for (const block of blocks) if (block.section === section) await follow(block);
    unfinished = undefined;
  }

  describe('in memory', () => {
    it.each(sections.slice(0, firstOnBroker))('works as written: %s', followSection);
  });

  describeRabbitmq('on RabbitMQ', () => {
    afterAll(async () => {
      // A running app would declare its queues again.
      await terminals.close();
      for (const service of services)
        scope.track(...handlers.map((handler) => `${prefix}${service}.${handler}`));
      await scope.clean();
    });

    it.each(sections.slice(firstOnBroker))('works as written: %s', followSection);
  });
});
