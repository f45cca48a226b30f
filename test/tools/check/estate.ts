import { config, type Files } from '../cli/workspace';

export const USERS = `type Query {
  UserCreated: User!
}
type User {
  id: ID!
  name: String
  plan: Plan!
  age: Int!
}
enum Plan { FREE PRO }
`;

export const WELCOME = `query Welcome {
  UserCreated {
    id
    name
    plan
  }
}
`;

export const PROJECTS = {
  users: { schema: 'users/*.graphql', publishes: 'users/*.graphql' },
  mail: { schema: 'users/*.graphql', documents: 'mail/*.graphql' },
};

/** One service that publishes, and one that lists its SDL and consumes. */
export const ESTATE: Files = {
  'graphql.config.json': config(PROJECTS),
  'users/events.graphql': USERS,
  'mail/welcome.graphql': WELCOME,
};

/** The consumer holds its own copy of the SDL. */
export const WITH_COPY: Files = {
  ...ESTATE,
  'graphql.config.json': config({ ...PROJECTS, mail: { ...PROJECTS.mail, schema: 'mail/sdl/*.graphql' } }),
  'mail/sdl/copy.graphql': USERS,
};
