import { importPath, literal } from './source-text';

export interface HandlerTemplate {
  readonly file: string;
  readonly className: string;
  readonly event: string;
  /** Undefined when the module is not known to read the query's file. */
  readonly operation: string | undefined;
  /** Undefined in an app without generated types. */
  readonly eventType: { readonly name: string; readonly file: string } | undefined;
  readonly isEsm: boolean;
}

/** The handler names its query, so that it keeps working when another query selects the same event. */
export function handlerSource({
  file,
  className,
  event,
  operation,
  eventType,
  isEsm,
}: HandlerTemplate): string {
  const typeName = eventType?.name ?? 'ReceivedEvent';
  const typeFile = eventType ? importPath(file, eventType.file, isEsm) : 'nestjs-graphql-eventbus';
  return `import { Logger } from '@nestjs/common';
import { GraphQLEventHandler } from 'nestjs-graphql-eventbus';
import type { ${typeName} } from ${literal(typeFile)};

@GraphQLEventHandler(${literal(event)}, {${operation ? `\n  operation: ${literal(operation)},` : ''}
  autoAck: 'AUTO_RETRY',
})
export class ${className} {
  private readonly logger = new Logger(${className}.name);

  // event.payload holds the fields that the query selects.
  // If this throws, the event is retried, and then kept as a dead letter.
  handle(event: ${typeName}): void {
    this.logger.log(\`Handled \${event.topic} \${event.metadata.messageId}\`);
  }
}
`;
}
