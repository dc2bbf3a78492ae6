// How a file was read: what to check, the options that apply, and the contributor's own figures.
import type { VNode } from 'preact'
import type { Draft } from './draft.js'
import type { Figures } from './figures.js'
import { carriedOver, describeEntries } from './options.js'
import { Message } from './options-form.js'
import type { About } from './tasks.js'

export function Notes({ notes, inviter }: { notes: readonly string[]; inviter: string }): VNode {
  return (
    <ul>
      {notes.map((note) => (
        <li key={note}>
          <Message text={note} inviter={inviter} />
        </li>
      ))}
    </ul>
  )
}

/** Options that suited the last file could misread this one, so they are never kept unseen. */
export function KeptOptions({ draft, about }: { draft: Draft; about: About }): VNode | null {
  const { inherited = {} } = draft.choice ?? {}
  const still = Object.entries(inherited).filter(([key, value]) => draft.entries[key] === value)
  const kept = describeEntries(Object.fromEntries(still), about.columns)
  const hasLostRows = carriedOver(inherited).totals !== inherited.totals && !draft.entries.totals
  if (kept.length === 0 && !hasLostRows) return null
  return (
    <div class="box caution" id="kept">
      <h3>Options from your last file</h3>
      {hasLostRows && (
        <p>The rows {inherited.totals} are no longer left out, since they may have moved in this file.</p>
      )}
      {kept.length > 0 && (
        <>
          <p>These apply to this file too.</p>
          <ul>
            {kept.map((line) => (
              <li key={line}>{line}</li>
            ))}
          </ul>
          <button type="button" onClick={draft.clearOptions}>
            Read this file without them
          </button>
        </>
      )}
    </div>
  )
}

export function OwnFigures({ tables, lines }: Figures): VNode {
  return (
    <>
      <h3 id="figures">Your own figures</h3>
      <p class="hint">
        From this file alone, for you to check. They leave this computer only once encrypted.
      </p>
      {lines.map((line) => (
        <p key={line}>{line}</p>
      ))}
      {tables.map(({ header, rows, labels, more }) => (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: It scrolls, also by keyboard.
        <figure key={header.join()} class="scroll" tabIndex={0} aria-labelledby="figures">
          <table>
            <thead>
              <tr>
                {header.map((text, i) => (
                  <th key={i} scope="col" class={i < labels ? '' : 'number'}>
                    <bdi>{text}</bdi>
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.map((cells, row) => (
                <tr key={row}>
                  {cells.map((text, i) => (
                    <td key={i} class={i < labels ? '' : 'number'}>
                      <bdi>{text}</bdi>
                    </td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
          {more > 0 && (
            <figcaption class="hint">The other {more} are not shown here, and count too.</figcaption>
          )}
        </figure>
      ))}
    </>
  )
}
