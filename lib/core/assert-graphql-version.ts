import { version, versionInfo } from 'graphql';

/** An app that comes from graphql-eventbus has graphql 15, and not every package manager refuses that peer. */
export function assertGraphqlVersion(): void {
  if (versionInfo.major >= 16) return;
  throw new Error(
    `nestjs-graphql-eventbus needs graphql 16 or 17, but the app has ${version}. Run "npm install graphql@16". Schemas that other packages build with graphql 15 keep working.`,
  );
}
