import { memory } from 'nestjs-graphql-eventbus';
import { transportConformance } from 'nestjs-graphql-eventbus/testing';

describe('memory()', () => {
  for (const { name, run } of transportConformance({ transport: () => memory() })) it.concurrent(name, run);
});
