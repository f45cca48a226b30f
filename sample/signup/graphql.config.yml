# One project for each service. The `eventbus` command reads this file.
projects:
  accounts:
    schema: [accounts/events/accounts.gql, mailer/events/mailer.gql]
    documents: accounts/events/accounts.consumer.gql
    extensions:
      eventbus:
        publishes: accounts/events/accounts.gql
  onboarding:
    schema: [accounts/events/accounts.gql, mailer/events/mailer.gql, onboarding/events/onboarding.gql]
    documents: onboarding/events/onboarding.consumer.gql
    extensions:
      eventbus:
        publishes: onboarding/events/onboarding.gql
  mailer:
    schema: [mailer/events/mailer.gql, onboarding/events/onboarding.gql]
    documents: mailer/events/mailer.consumer.gql
    extensions:
      eventbus:
        publishes: mailer/events/mailer.gql
