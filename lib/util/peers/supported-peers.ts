/**
 * For each optional peer, the lowest version that works in each supported major, oldest first. package.json accepts any
 * version, since npm would otherwise refuse to install beside one that the app does not even use with the bus.
 */
export const SUPPORTED_PEERS = {
  '@google-cloud/pubsub': ['5.0.0', '6.0.0'],
  '@graphql-codegen/typescript': ['5.0.0', '6.0.0', '7.0.0'],
  '@graphql-codegen/typescript-operations': ['5.0.0', '6.0.0', '7.0.0'],
  '@nestjs/cqrs': ['11.0.0', '12.0.0'],
  '@opentelemetry/api': ['1.9.0'],
  'graphql-config': ['5.1.0', '6.0.0'],
  'prom-client': ['15.0.0'],
} as const;

export type PeerName = keyof typeof SUPPORTED_PEERS;
