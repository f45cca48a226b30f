let draw = (): void => {};
let isScheduled = false;

export function onRedraw(listener: () => void): void {
  draw = listener;
}

/** Draws the page once, after the changes of the present task. */
export function redraw(): void {
  if (isScheduled) return;
  isScheduled = true;
  queueMicrotask(() => {
    isScheduled = false;
    draw();
  });
}
