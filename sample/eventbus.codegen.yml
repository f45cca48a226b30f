# `npm run codegen` writes each service's types. Paths start at the repository's root.
generates:
  sample/signup/accounts/events.generated.ts:
    schema:
      - sample/signup/accounts/events/accounts.gql
      - sample/signup/mailer/events/mailer.gql
    documents: sample/signup/accounts/events/accounts.consumer.gql
    plugins: [nestjs-graphql-eventbus/codegen]
    config:
      publishes: sample/signup/accounts/events/accounts.gql
  sample/signup/onboarding/events.generated.ts:
    schema:
      - sample/signup/accounts/events/accounts.gql
      - sample/signup/mailer/events/mailer.gql
      - sample/signup/onboarding/events/onboarding.gql
    documents: sample/signup/onboarding/events/onboarding.consumer.gql
    plugins: [nestjs-graphql-eventbus/codegen]
    config:
      publishes: sample/signup/onboarding/events/onboarding.gql
  sample/signup/mailer/events.generated.ts:
    schema:
      - sample/signup/mailer/events/mailer.gql
      - sample/signup/onboarding/events/onboarding.gql
    documents: sample/signup/mailer/events/mailer.consumer.gql
    plugins: [nestjs-graphql-eventbus/codegen]
    config:
      publishes: sample/signup/mailer/events/mailer.gql
  sample/board/events.generated.ts:
    schema: sample/board/events/*.gql
    plugins: [nestjs-graphql-eventbus/codegen]
