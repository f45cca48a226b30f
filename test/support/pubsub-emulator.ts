import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { freePort } from './tcp-proxy';

export const PUBSUB_PROJECT = 'eventbus-test';

const HINT =
  'no Pub/Sub emulator: install Java and run "gcloud components install pubsub-emulator", or set PUBSUB_EMULATOR_JAR';

/** Looks in the Cloud SDK that `gcloud` belongs to, and where Google's Debian package puts it. */
function findJar(): string | undefined {
  if (process.env.PUBSUB_EMULATOR_JAR) return [process.env.PUBSUB_EMULATOR_JAR].find(existsSync);
  const sdks = (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'gcloud'))
    .filter(existsSync)
    .map((gcloud) => join(realpathSync(gcloud), '../..'));
  return [...sdks, '/usr/lib/google-cloud-sdk']
    .map((sdk) => join(sdk, 'platform/pubsub-emulator/lib'))
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder).map((file) => join(folder, file)))
    .find((file) => /cloud-pubsub-emulator.*\.jar$/.test(file));
}

let available: boolean | undefined;

/** Synchronous, since jest must know what to skip before it runs anything. */
export function hasPubsubEmulator(): boolean {
  return (available ??= findJar() !== undefined && spawnSync('java', ['-version']).status === 0);
}

/** `describe` for tests that need the emulator. CI cannot install it, so without it they are skipped even under CI=true. */
export function describePubsub(name: string, suite: () => void): void {
  if (hasPubsubEmulator()) return describe(name, suite);
  process.stderr.write(`Skipping "${name}": ${HINT}\n`);
  describe.skip(`${name} (${HINT})`, suite);
}

export type PubsubEmulator = Awaited<ReturnType<typeof startPubsubEmulator>>;

/**
 * Starts an empty emulator on a free loopback port, and points this process at it. Give `env` to child processes.
 * The variables stay set after `stop`, so that a client made late cannot connect to the real Pub/Sub instead.
 */
export async function startPubsubEmulator(triesLeft = 3): Promise<{
  host: string;
  projectId: string;
  env: Record<string, string>;
  stop(): Promise<void>;
}> {
  const port = await freePort();
  const quickStart = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'];
  const child = spawn('java', [...quickStart, '-jar', findJar()!, '--host=127.0.0.1', `--port=${port}`], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const kill = () => void child.kill('SIGKILL');
  process.once('exit', kill);
  const ended = new Promise<void>((resolve) =>
    child.once('close', () => resolve()).once('error', () => resolve()),
  );
  const stop = () => {
    process.off('exit', kill);
    kill();
    return ended;
  };

  let output = '';
  const giveUp = setTimeout(kill, 50_000);
  const hasStarted = await new Promise<boolean>((resolve) => {
    child.stderr.on('data', (chunk) => {
      output = (output + chunk).slice(-4000);
      if (output.includes('Server started')) resolve(true);
    });
    void ended.then(() => resolve(false));
  });
  clearTimeout(giveUp);
  if (!hasStarted) {
    await stop();
    // Something else can take the port before Java is up.
    if (triesLeft > 1 && /bind/i.test(output)) return startPubsubEmulator(triesLeft - 1);
    throw new Error(`The Pub/Sub emulator did not start:\n${output}`);
  }

  const host = `127.0.0.1:${port}`;
  const env = { PUBSUB_EMULATOR_HOST: host, METADATA_SERVER_DETECTION: 'none' };
  Object.assign(process.env, env);
  return { host, projectId: PUBSUB_PROJECT, env, stop };
}

/** Call once in a `describePubsub`. The emulator starts with the first test that asks for it, and stops after the last. */
export function pubsubEmulator(): () => Promise<PubsubEmulator> {
  let starting: Promise<PubsubEmulator> | undefined;
  afterAll(() =>
    starting?.then(
      ({ stop }) => stop(),
      () => undefined,
    ),
  );
  return () => (starting ??= startPubsubEmulator());
}
