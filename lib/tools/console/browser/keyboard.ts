import { byId } from './dom';

/** `/` goes to the search box, and `j` and `k` to the next and the previous row. */
export function listenToKeys(): void {
  byId('skip').onclick = focusHeading;
  addEventListener('keydown', (event) => {
    const isTyping = (event.target as Element).matches('input, select');
    if (event.key === 'Escape' && isTyping) return focusHeading();
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey || document.querySelector('dialog[open]'))
      return;
    if (event.key === '/') document.querySelector<HTMLElement>('input[type=search]')?.focus();
    else if (event.key === 'j' || event.key === 'k') moveToRow(event.key === 'j');
    else return;
    event.preventDefault();
  });
}

/** In a box that narrows a list, Enter opens the first row, and the down arrow goes to it. */
export function leaveSearchBox(event: Event): void {
  const { key, isComposing } = event as KeyboardEvent;
  if (isComposing || (key !== 'Enter' && key !== 'ArrowDown')) return;
  event.preventDefault();
  const row = document.querySelector<HTMLElement>('[data-row]');
  row?.focus();
  if (key === 'Enter') row?.click();
}

export function focusHeading(): void {
  document.querySelector<HTMLElement>('h1')?.focus({ preventScroll: true });
}

function moveToRow(isForward: boolean): void {
  const rows = [...document.querySelectorAll<HTMLElement>('[data-row]')];
  const side = isForward ? Node.DOCUMENT_POSITION_FOLLOWING : Node.DOCUMENT_POSITION_PRECEDING;
  const ahead = rows.filter(
    (row) => (document.activeElement ?? document.body).compareDocumentPosition(row) & side,
  );
  ahead.at(isForward ? 0 : -1)?.focus();
}
