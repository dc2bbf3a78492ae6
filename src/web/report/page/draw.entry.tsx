// The page of a report.
import { render } from 'preact-render-to-string'
import { printable } from '../../../../protocols/base/errors.js'
import type { Drawing } from '../content.js'

export const drawPage: Drawing['drawPage'] = ({ name, contributors, finishedAt, text }, style, styleHash) =>
  `<!doctype html>\n${render(
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta
          http-equiv="Content-Security-Policy"
          content={`default-src 'none'; style-src 'sha256-${styleHash}'; base-uri 'none'; form-action 'none'`}
        />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{printable(name)}</title>
        <style dangerouslySetInnerHTML={{ __html: style }} />
      </head>
      <body>
        <h1>{printable(name)}</h1>
        <p>
          {printable(contributors.join(', '))}; finished {finishedAt.toISOString()}
        </p>
        <section class="scroll">
          {text.map((block) =>
            typeof block === 'string' ? (
              block && <p>{block}</p>
            ) : (
              <table>
                <tr>
                  {block.header.map((cell) => (
                    <th>{printable(cell)}</th>
                  ))}
                </tr>
                {block.rows.map((row) => (
                  <tr>
                    {row.map((cell) => (
                      <td>{printable(cell)}</td>
                    ))}
                  </tr>
                ))}
              </table>
            ),
          )}
        </section>
      </body>
    </html>,
  )}\n`
