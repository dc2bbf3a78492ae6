// csv-parse's Parser extends Node's Transform. RowParser feeds it directly, so no stream is needed.
export class Transform {}
