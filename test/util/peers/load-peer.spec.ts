import { readFileSync } from 'node:fs';
import { installedVersion, loadPeer } from '../../../lib/util';
import { SUPPORTED_PEERS } from '../../../lib/util/peers/supported-peers';

jest.mock('../../../lib/util/peers/installed-version', () => ({ installedVersion: jest.fn() }));

const actual = jest.requireActual('../../../lib/util/peers/installed-version');
const readJson = (path: string) => JSON.parse(readFileSync(`${__dirname}/../../../${path}`, 'utf8'));

describe('an optional peer', () => {
  function loadAt(version: string | undefined, load = () => 'loaded') {
    jest.mocked(installedVersion).mockReturnValue(version);
    return loadPeer('graphql-config', 'The command', load);
  }

  it.each(['5.1.0', '5.10.2', '6.0.0', '6.1.0-rc.1', undefined])('is loaded at version %s', (version) => {
    expect(loadAt(version)).toBe('loaded');
  });

  it.each([
    ['4.5.0', 'Update it: npm install graphql-config@5'],
    ['5.0.12', 'Update it: npm install graphql-config@5'],
    [
      '7.0.0',
      'Update nestjs-graphql-eventbus, or go back to a supported version: npm install graphql-config@6',
    ],
    [
      '50.1.0',
      'Update nestjs-graphql-eventbus, or go back to a supported version: npm install graphql-config@6',
    ],
  ])('is refused at version %s before any of it runs', (version, fix) => {
    const load = jest.fn();
    expect(() => loadAt(version, load)).toThrow(
      new Error(`The command needs graphql-config ^5.1.0 or ^6.0.0, but ${version} is installed. ${fix}`),
    );
    expect(load).not.toHaveBeenCalled();
  });

  it('is not called missing when a package that it needs is', () => {
    const error = Object.assign(new Error("Cannot find module 'graphql-config-loader'"), {
      code: 'MODULE_NOT_FOUND',
    });
    expect(() =>
      loadAt('5.1.0', () => {
        throw error;
      }),
    ).toThrow(error);
  });

  it.each(Object.keys(SUPPORTED_PEERS))('%s has its version read from its own package.json', (name) => {
    expect(actual.installedVersion(name)).toBe(readJson(`node_modules/${name}/package.json`).version);
  });

  it('never blocks an install, since package.json accepts any version of it', () => {
    const { peerDependencies, peerDependenciesMeta } = readJson('package.json');
    const optional = Object.keys(peerDependenciesMeta);
    expect(optional).toEqual(expect.arrayContaining(Object.keys(SUPPORTED_PEERS)));
    expect(Object.keys(SUPPORTED_PEERS).filter((name) => peerDependencies[name] !== '*')).toEqual([]);
  });

  // npm resolves the peers of an optional peer even if it is not installed. This one asks for rxjs 7.8.2, which ends in
  // ERESOLVE where the Nest CLI holds rxjs at 7.8.1. pnpm and Yarn link a peer that is named in the meta field alone.
  it('is named only in peerDependenciesMeta if it is @golevelup/nestjs-rabbitmq', () => {
    const { peerDependencies, peerDependenciesMeta } = readJson('package.json');
    const unlisted = Object.keys(peerDependenciesMeta).filter((name) => peerDependencies[name] !== '*');
    expect(unlisted).toEqual(['@golevelup/nestjs-rabbitmq']);
    expect(Object.keys(peerDependencies)).not.toContain('@golevelup/nestjs-rabbitmq');
  });
});
