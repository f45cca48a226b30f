/** How long each step of closing waits for a broker that may be away. */
export const CLOSE_STEP_MS = 5000;
