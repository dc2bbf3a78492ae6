// Writes YAML that `readYaml` reads back as it was.
import { Document, visit } from 'yaml'

const PLAIN = /^[\p{L}\p{N}_.-]+( [\p{L}\p{N}_.-]+)*$/u

/** Every value in `fields` is text, or a list or a map of such values. Maps from the depth `flowsFrom` take one line. */
export function writeYaml(fields: object, flowsFrom = Number.POSITIVE_INFINITY): string {
  const document = new Document(fields, { schema: 'failsafe', aliasDuplicateObjects: false })
  visit(document, {
    Map(_, map, path) {
      // The path has the document, and then a map and a pair for each level.
      map.flow = (path.length - 1) / 2 >= flowsFrom
    },
    Seq(_, list) {
      list.flow = true
    },
    Scalar(_, scalar) {
      if (!PLAIN.test(String(scalar.value))) scalar.type = 'QUOTE_DOUBLE'
    },
  })
  return document.toString({ lineWidth: 0, flowCollectionPadding: false })
}
