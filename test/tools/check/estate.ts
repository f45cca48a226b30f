import { config, type Files, type workspaces } from '../cli/workspace';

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
  users: { schema: 'users/*.graphql', publishes: 'users/*.graphql', handlesOwnEvents: false },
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

/** Checks a change against an earlier checkout, which is quicker than git and is compared in the same way. */
export function changesIn(workspace: ReturnType<typeof workspaces>) {
  return function change(before: Files, after: Files, args: string[] = []) {
    const earlier = workspace(before);
    const folder = workspace(before);
    folder.write(after);
    const local = (text: string) => text.replaceAll(`../${earlier.root.split('/').at(-1)}/`, 'old/');
    return folder
      .check(['--against', earlier.root, ...args])
      .then((report) => JSON.parse(local(JSON.stringify(report))) as typeof report);
  };
}

export const users = (from: string, to: string) => ({ 'users/events.graphql': USERS.replace(from, to) });
export const welcome = (from: string, to: string) => ({ 'mail/welcome.graphql': WELCOME.replace(from, to) });
