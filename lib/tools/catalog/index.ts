export { renderCatalog, renderSystem } from './render-catalog';
