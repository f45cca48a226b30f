import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { codeBlocksOf } from '../docs/code-blocks';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { swcOptions } from '../support/typescript.cjs';
import { runWith } from './consumer-project';
import { root, scratchFolder } from './shared-files';

/**
 * A publisher and two consumers that share no file, and meet only on the broker. Each step builds on the one before.
 * @param install A folder in which the package, @nestjs/cqrs and graphql-codegen are installed. All three link to it.
 */
export function describeThreeRepositories(install: string, node: string): void {
  describeRabbitmq('three repositories that share no file', () => {
    const scope = rabbitmqScope();
    scope.track(`${scope.exchange}.billing`, `${scope.exchange}.shipping`);
    afterAll(scope.clean);

    function repository(name: string) {
      const folder = scratchFolder(name);
      cpSync(join(__dirname, 'repositories', name), folder, { recursive: true });
      symlinkSync(join(install, 'node_modules'), join(folder, 'node_modules'));
      const variables = { RABBITMQ_URL: scope.url, EXCHANGE: scope.exchange, NODE_ENV: undefined };
      const read = (file: string) => readFileSync(join(folder, file), 'utf8');
      const npx = (bin: string, ...args: string[]) =>
        runWith(variables, folder, node, `node_modules/.bin/${bin}`, ...args);
      return {
        read,
        npx,
        write: (file: string, text: string) => writeFileSync(join(folder, file), text),
        eventbus: (...args: string[]) => npx('eventbus', ...args, '--exchange', scope.exchange),
        deploy(version: string, ...args: string[]) {
          writeFileSync(
            join(folder, 'src/main.js'),
            transformSync(read('src/main.ts'), { ...swcOptions, swcrc: false }).code,
          );
          return runWith({ ...variables, VERSION: version }, folder, node, 'src/main.js', ...args);
        },
      };
    }

    const [orders, billing, shipping] = [repository('orders'), repository('billing'), repository('shipping')];
    const sdl = orders.read('src/events/orders.gql');
    const remove = (...fields: string[]) =>
      orders.write(
        'src/events/orders.gql',
        sdl.replace(new RegExp(`^  (${fields.join('|')}):.*\n`, 'gm'), ''),
      );
    const failureOf = (running: Promise<string>) =>
      running.then(
        (output) => Promise.reject(new Error(`It passed:\n${output}`)),
        ({ cause }) => cause as { code: number; stdout: string; stderr: string },
      );

    const shown = codeBlocksOf(join(root, 'README.md')).find(({ code }) =>
      code.startsWith('$ npx eventbus check'),
    )!;
    const [commandLine, ...readmeOutput] = shown.code.split('\n');
    const ci = () => orders.eventbus(...commandLine!.split(' ').slice(3));

    it("gives the consumers the publisher's SDL, from which codegen runs", async () => {
      await orders.deploy('1.0.0');
      await Promise.all([billing, shipping].map(({ eventbus }) => eventbus('pull', '--out', 'src/events')));
      await Promise.all([billing.deploy('2.3.0'), shipping.deploy('1.7.0'), shipping.npx('graphql-codegen')]);
      expect(shipping.read('src/events.generated.ts')).toContain('type LabelPayload = { address: string }');
    });

    it('stops the removal of a field that an inline document reads, in CI as the README shows, and at boot', async () => {
      remove('total', 'note');
      const [check, boot] = await Promise.all([failureOf(ci()), failureOf(orders.deploy('1.1.0'))]);
      expect([check.code, check.stdout]).toEqual([1, readmeOutput.join('\n')]);
      expect(boot.stderr).toMatch(/"SendInvoice" of "billing" \(version "2\.3\.0".*OrderPlaced\.total/);
      expect(boot.stderr).not.toContain('shipping');
    });

    it('stops the removal of a field that an event class reads, in CI and at boot', async () => {
      remove('address');
      const [check, boot] = await Promise.all([failureOf(ci()), failureOf(orders.deploy('1.1.0'))]);
      for (const text of [check.stdout, boot.stderr]) {
        expect(text).toMatch(/"cqrs\.OrderPlaced" of "shipping" \(version "1\.7\.0".*OrderPlaced\.address/);
        expect(text).not.toContain('billing');
      }
    });

    it('passes the removal of a field that nobody reads', async () => {
      remove('note');
      expect(await ci()).toMatch(/^safe +Order\.note was removed/m);
      await orders.deploy('1.1.0');
    });

    it("passes the first removal after the consumer's deploy, and both consumers get the new event", async () => {
      billing.write('src/main.ts', billing.read('src/main.ts').replace('{ id total }', '{ id }'));
      await billing.deploy('2.4.0');
      remove('total', 'note');
      expect(await ci()).toMatch(/^safe +Order\.total was removed/m);
      await orders.deploy('1.2.0', '{"id":"7","address":"1 Main St"}');
      const received = await Promise.all([billing.deploy('2.4.0', 'wait'), shipping.deploy('1.7.0', 'wait')]);
      expect(received).toEqual(['{"id":"7"}\n', '{"address":"1 Main St"}\n']);
    });
  });
}
