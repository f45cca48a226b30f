generates:
  shop/events.generated.ts:
    schema:
      - events/*.graphql: { loader: nestjs-graphql-eventbus/codegen }
    documents: shop/*.graphql
    plugins: [nestjs-graphql-eventbus/codegen]
    config:
      publishes: events/shop.graphql
      scalars:
        Money: { input: './money#Money', output: number }
  mailer/events.generated.ts:
    schema:
      - events/*.graphql: { loader: nestjs-graphql-eventbus/codegen }
    documents: mailer/*.graphql
    plugins: [nestjs-graphql-eventbus/codegen]
    config:
      service: mailer
  calc/events.generated.ts:
    schema: calc/schema.graphql
    plugins: [nestjs-graphql-eventbus/codegen]
  merged.graphql:
    schema:
      - events/*.graphql: { loader: nestjs-graphql-eventbus/codegen }
    plugins: [nestjs-graphql-eventbus/codegen]
