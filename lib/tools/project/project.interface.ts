/** Where one service's files are. Each entry is a path, a folder, a glob, `!` and one of these, or GraphQL text. */
export interface ServiceFiles {
  readonly name: string;
  readonly schema: readonly string[];
  /** Undefined when the service does not say what it publishes; empty when it publishes nothing. */
  readonly publishes: readonly string[] | undefined;
  /** Empty when the service has no documents, and so reads every field. */
  readonly documents: readonly string[];
  /** Whether a service without documents has handlers for the events that it owns. Undefined when it does not say. */
  readonly handlesOwnEvents?: boolean | undefined;
}

export interface Project {
  /** Where the patterns start. */
  readonly root: string;
  /** Where the command runs. Files are named relative to it. */
  readonly cwd: string;
  /** The graphql-config file, unless the patterns came from the command line. */
  readonly config: string | undefined;
  readonly services: readonly ServiceFiles[];
}
