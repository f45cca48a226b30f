export { eventsToAsyncApi, toAsyncApi } from './to-async-api';
