export { loggingPlugin, type LoggingOptions } from './logging-plugin';
