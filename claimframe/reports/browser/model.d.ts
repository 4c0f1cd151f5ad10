// What Python hands to the browser. claimframe/reports/pages/_layout.py writes it.

/** The book, a group of segments, or a segment. The book comes first. */
export interface Place {
  name: string;
  address: string;
  parent: number | null;
  view: string;
  /** What it covers, such as its number of segments. */
  extent: string;
  decimals: number;
}

export interface Column {
  label: string;
  format: "money" | "number" | "percent" | "significant" | "text" | "prose";
  decimals: number;
  /** If there are `texts`, the values are positions among them. */
  values: unknown[];
  texts?: string[];
}

/** Every row belongs to a place. A column `why` gives the reason for the row's missing figures. */
export interface Table {
  places: number[];
  columns: Record<string, Column>;
}

// biome-ignore lint/suspicious/noExplicitAny: a row's fields are known only to the block that reads it
export type Row = { place: number } & Record<string, any>;

export interface Report {
  title: string;
  subtitle: string;
  places: Place[];
  /** The ages in months, for the columns of every triangle. */
  ages: number[];
  views: Record<string, Section[]>;
  tables: Record<string, Table>;
}

export interface Section {
  title: string;
  text: string;
  half: boolean;
  blocks: Block[];
}

export interface Figures {
  kind: "figures";
  table: string;
  /** Two columns are the ends of a range. */
  tiles: { label: string; columns: string[] }[];
}

export interface Listing {
  kind: "table";
  table: string;
  columns: string[];
  /** Whose rows to list, if not the place's own. */
  scope?: "children" | "segments" | "book";
  /** The heading of a first column, which links each row to its place. */
  link?: string;
  total?: string;
  bar?: string;
  strong?: string[];
  limit?: number;
  empty?: string;
  /** Whether its rows are mostly sentences, which a narrow window shows one under the other. */
  stacks?: boolean;
  /** The columns among which the notebook widget may choose. */
  methods?: { name: string; column: string }[];
}

export interface Grid {
  kind: "grid";
  table: string;
  column: string;
  /** The column that counts a row's observed cells. The cells after them are projected. */
  observed?: string;
  /** For age-to-age factors: the column that says why any was left out. */
  leftOut?: string;
  /** Rows under the grid: columns of a table that has a row for each age. */
  footer?: { table: string; columns: string[]; selected: string };
  /** The value column whose factors the notebook widget may change here. */
  edits?: string;
}

/** The record `TableChart`, which claimframe/reports/charts/_table_chart.py describes. */
export interface Chart {
  kind: "bars" | "lines" | "steps" | "curves";
  table: string;
  x: string;
  columns: string[];
  range: [string, string] | null;
  strong: string;
}

/** A chart that Matplotlib drew. A point is x and y in the picture's units, and its text. */
export interface Picture {
  kind: "picture";
  /** The id of the element that holds it. */
  template: string;
  label: string;
  points: [number, number, string][];
}

export type Block =
  | Figures
  | Listing
  | Grid
  | Chart
  | Picture
  | { kind: "facts"; facts: [string, string][] }
  | { kind: "remarks"; table: string }
  | { kind: "tabs"; name: string; tabs: { title: string; blocks: Block[] }[] };

/** What the notebook widget asks of Python. claimframe/reports/notebook/_history.py reads it. */
export type Request = { action: string } & Record<string, unknown>;

/** What Python tells the notebook widget. claimframe/reports/notebook/_widget.py writes it. */
export interface State {
  /** With the tables of the open place only. */
  report: Report;
  place: number;
  /** The decisions that were made at this place, in this widget. */
  steps: { number: number; text: string; reason: string }[];
  canRedo: boolean;
  /** By place: open, accepted or decided. It is empty for the book and for groups. */
  statuses: string[];
  /** The segments' places, in the order of work. */
  queue: number[];
  progress: string;
  /** How many open segments of the book or the group moved as expected. */
  standing: number;
  signature: string;
  saving: string;
  isSaved: boolean;
  /** Why the last request was refused, or what it warned of. */
  problem: string;
  /** By key, the fields of a refused request, to be filled in again. */
  fields: Record<string, { value: string; checked: boolean }>;
}

/** How the reader left a list: its filter, its order, and the number of rows shown. */
export interface ListState {
  query: string;
  by: string;
  sign: number;
  limit: number;
}

/** What a block needs to draw itself. */
export interface Context {
  report: Report;
  place: number;
  width: number;
  link(place: number, text?: string): HTMLElement;
  /** The open tab of each set of tabs. It outlasts a move to another place. */
  tabs: Map<string, string>;
  /** By place and list. It outlasts a move too. */
  lists: Map<string, ListState>;
  /** Only in the notebook. */
  statuses?: string[];
  /** Only in the notebook, while the review takes decisions. */
  ask?: (request: Request) => void;
}
