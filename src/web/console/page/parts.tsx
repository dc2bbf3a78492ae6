// What several views are made of.
import { type ComponentChildren, Fragment, type VNode } from 'preact'
import { useState } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import { sentence } from '../../direction.js'
import type { Refusal } from '../api.js'
import { type Action, call, type Polled } from './client.js'

const AT_FIRST = 20

export const formatTime = (ms: number): string =>
  new Date(ms).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' })

export const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

export const few = (names: readonly string[]): string =>
  names.slice(0, AT_FIRST).join(', ') +
  (names.length > AT_FIRST ? ` and ${names.length - AT_FIRST} more` : '')

/** With nothing that could hide or reorder text. */
export const linesOf = (text: string): string[] =>
  text.split(/\r?\n/).map((line) => printable(line.replaceAll('\t', '  ')))

export const Facts = ({ of }: { of: readonly (readonly [string, string])[] }): VNode => (
  <dl>
    {of.map(([label, text]) => (
      <Fragment key={label}>
        <dt>{capital(printable(label))}</dt>
        <dd>{linesOf(text.trimEnd()).map(sentence).join('\n')}</dd>
      </Fragment>
    ))}
  </dl>
)

/** Stays in the page while it is empty, so that a screen reader hears what comes. */
export const Problem = ({ text }: { text: string | undefined }): VNode => (
  <div role="alert">{text && <p class="note bad">{sentence(text)}</p>}</div>
)

export const Refusals = ({ of, isForForm }: { of: readonly Refusal[]; isForForm: boolean }): VNode => (
  <>
    {of.map(({ inFile, inForm }) => (
      <p key={inFile} class="note warn">
        {sentence(isForForm ? inForm : inFile)}
      </p>
    ))}
  </>
)

export const Loading = ({ of }: { of: Polled<unknown> }): VNode | null =>
  of.value === undefined ? <p class="muted">{of.error ? 'Nothing is known yet.' : 'Loading…'}</p> : null

/** A long list, some at a time. */
export function Some<T>({
  of,
  children,
}: {
  of: readonly T[]
  children: (shown: readonly T[]) => ComponentChildren
}): VNode {
  const [count, setCount] = useState(AT_FIRST)
  return (
    <>
      {of.length > 0 && children(of.slice(0, count))}
      {of.length > count && (
        <button type="button" class="more" onClick={() => setCount(5 * count)}>
          Show more ({count} of {of.length})
        </button>
      )}
    </>
  )
}

export function Table({
  title,
  of: [header = [], ...rows],
}: {
  title: string
  of: readonly (readonly string[])[]
}): VNode | null {
  if (rows.length === 0) return null
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a keyboard must be able to scroll it
    <section class="scroll" aria-label={title} tabIndex={0}>
      <h2>{title}</h2>
      <Some of={rows}>
        {(shown) => (
          <table>
            <thead>
              <tr>
                {header.map((cell) => (
                  <th key={cell} scope="col">
                    {capital(cell)}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {shown.map(([first, ...rest]) => (
                <tr key={first}>
                  <th scope="row">{first}</th>
                  {rest.map((cell, i) => (
                    <td key={header[i + 1]}>{cell}</td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
        )}
      </Some>
    </section>
  )
}

export const Paragraphs = ({ of }: { of: readonly string[] }): VNode => (
  <>
    {of.map((text) => (
      <p key={text}>{sentence(text)}</p>
    ))}
  </>
)

const FILES = new Map([
  ['html', 'report'],
  ['csv', 'CSV'],
  ['labelled.csv', 'CSV with name and filter'],
  ['json', 'JSON'],
  ['txt', 'text'],
])

/** The buttons for a result. A tab that a script opens gets a copy of the secret. */
export function Files({
  of,
  endings,
  action,
}: {
  of: string
  endings: readonly string[]
  action: Action
}): VNode {
  const save = (ending: string): void =>
    action.run(async () => location.assign(await call('file', { of, ending, isInline: false })))
  return (
    <>
      {endings.includes('html') && (
        <button type="button" class="primary" onClick={() => open(`/#report/${encodeURIComponent(of)}`)}>
          Open report
        </button>
      )}
      {endings.map((ending) => (
        <button key={ending} type="button" onClick={() => save(ending)}>
          Save {FILES.get(ending)}
        </button>
      ))}
    </>
  )
}
