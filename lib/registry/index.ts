// What the rest of lib/ may use of the registry.
export type { Deployment, ServiceVersion, UnknownRecord } from './deployment.interface';
export type { Conflict, JudgeOptions } from './judging/conflict.interface';
export { judge } from './judging/judge';
export { buildManifest, readOf, readsOf, type ManifestInput } from './manifest/build-manifest';
export { documentedCalls } from './manifest/find-calls';
export { LoadedManifest } from './manifest/loaded-manifest';
export type * from './manifest/manifest.interface';
export { MAX_MANIFEST_BYTES, parseManifest } from './manifest/parse-manifest';
export { forget, type Forgetting } from './records/forget';
export { bindingKey, type KnownSubscription } from './records/history-record';
export { forgetPruned, knownSubscriptions, type Pruned } from './records/known-subscriptions';
export { readDeployment, uncountedVersions } from './records/read-deployment';
export { Registry } from './registry';
export { registryRule, type RegistryOptions } from './registry-options';
export { UnreadableError } from './unreadable.error';
