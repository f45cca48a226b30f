schema: src/events/*.graphql
documents: src/*.consumer.graphql
generates:
  src/events.generated.ts:
    plugins: [nestjs-graphql-eventbus/codegen]
