// The results of a plan, as a paper has them: the flow of rows, the methods, and then numbered tables and figures.
import type { ComponentChild } from 'preact'
import { listNames } from '../../../../protocols/base/errors.js'
import type { Result, ResultTable } from '../../../analyses/result/result.js'
import { counted, sentences } from '../../../analyses/words.js'
import { sentence, visible } from '../../direction.js'
import type { Content, PlanContent } from '../content.js'
import { Drawn } from './canvas.js'
import { pictureOf } from './marks/marks.js'
import { isLong, Tables, tablesOf } from './tables.js'

export const MAX_PLOTS = 20

export const paragraphs = (lines: readonly string[] = []): ComponentChild =>
  lines.map((line) => <p>{sentence(line)}</p>)

/** A table's name is for programs, such as "proportionalHazards". */
const inWords = (name: string): string =>
  name.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)

export function Paper({ content, plan }: { content: Content; plan: PlanContent }): ComponentChild {
  const numbers = { tables: 0, figures: 0 }

  const linkTo = (table: ResultTable, name: string): ComponentChild => {
    const address = plan.csvAddressOf(table)
    return (
      address && (
        <a href={address} download={`${content.trial ? 'trial-' : ''}${name}.csv`}>
          CSV
        </a>
      )
    )
  }

  /** Those that stand last, or the others. Without a figure, none does. */
  const tablesIn = (name: string, result: Result, areLast: boolean): ComponentChild =>
    result.tables.flatMap((table) =>
      tablesOf({ ...result, tables: [table] }).map((shown) => {
        if ((isLong(shown) && !!result.plots?.length) !== areLast) return null
        const number = ++numbers.tables
        return (
          <>
            <h3>
              Table {number}. {sentence(`${name}: ${inWords(table.name)}`)} {linkTo(table, `table-${number}`)}
            </h3>
            <Tables table={shown} />
          </>
        )
      }),
    )

  const figuresIn = (result: Result): ComponentChild =>
    (result.plots ?? []).slice(0, MAX_PLOTS).map((plot) => {
      const picture = pictureOf(plot, result, content.minRows ?? 0)
      if (plot.mark === 'none') return paragraphs(picture.caption)
      return (
        <figure>
          <Drawn picture={picture} />
          <figcaption>
            <b>Figure {++numbers.figures}.</b> {sentence(picture.caption.join(' '))}
          </figcaption>
        </figure>
      )
    })

  function sectionOf(section: PlanContent['sections'][number]): ComponentChild {
    const { name, result, error, derived, conditions, missing, withholds } = section
    if (!result) return <p class="warn">{sentence(`No result. ${error}`)}</p>
    const undrawn = (result.plots?.length ?? 0) - MAX_PLOTS
    const rows = sentences(
      derived.length > 0 && `Derived: ${derived.join('; ')}.`,
      conditions.length > 0 && `Only rows where ${listNames(conditions, conditions.length)}.`,
      missing.length > 0 && `Taken as missing: ${listNames(missing, missing.length)}.`,
    )
    return (
      <>
        {paragraphs(sentences(result.question, ...rows, ...(result.findings ?? []), result.heading))}
        {tablesIn(name, result, false)}
        {paragraphs(result.summary)}
        {paragraphs(result.notes)}
        {paragraphs(sentences(withholds && `To protect individuals, ${withholds}.`))}
        {figuresIn(result)}
        {undrawn > 0 && <p class="warn">Not drawn: {counted(undrawn, 'more plot')}.</p>}
        {tablesIn(name, result, true)}
      </>
    )
  }

  return (
    <>
      <section class="result">
        <h2>The flow of rows</h2>
        <h3>
          Rows left out and used, by analysis {content.result.tables.map((table) => linkTo(table, 'flow'))}
        </h3>
        {tablesOf(content.result).map((table) => (
          <Tables table={table} />
        ))}
        {paragraphs(content.result.notes)}
      </section>
      <section class="result">
        <h2>Methods</h2>
        {paragraphs([plan.methods.join(' ')])}
      </section>
      {plan.sections.map((section) => (
        <section class="result">
          <h2>
            <bdi>{visible(section.name)}</bdi>
          </h2>
          {sectionOf(section)}
        </section>
      ))}
    </>
  )
}
