// Pressing a button ends the typing in a field, and so has the file read again. If the page moved before the
// button was let go, the click would be lost.

/** Not every press has an end that the page hears of. */
const MAX_PRESS_MS = 3000

let release: Promise<void> = Promise.resolve()

addEventListener(
  'mousedown',
  ({ target }) => {
    if (!(target instanceof Element && target.closest('button, summary, label'))) return
    release = new Promise((resolve) => {
      // The click follows in the same task.
      addEventListener('mouseup', () => setTimeout(resolve), { once: true, capture: true })
      setTimeout(resolve, MAX_PRESS_MS)
    })
  },
  { capture: true },
)

/** Resolves once no control is being pressed. */
export const afterPress = (): Promise<void> => release
