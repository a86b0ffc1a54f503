import { useWindowVirtualizer } from '@tanstack/react-virtual';
import { type MouseEvent, memo, type ReactNode, useLayoutEffect, useRef, useState } from 'react';
import { Link } from 'wouter';
import { classes } from './classes.ts';
import { ActionMenu, type MenuAction } from './menu.tsx';
import { QueryView, type QueryViewProps } from './states.tsx';

export interface Column<Row> {
  header: string;
  cell(row: Row): ReactNode;
  /** In pixels. If any column has one, the others share what is left, and their content should `truncate`. */
  width?: number;
  align?: 'end';
  /** Left out at phone width. */
  wideOnly?: boolean;
  /** The header is for screen readers only, as over a row's buttons. */
  hideHeader?: boolean;
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: readonly Row[];
  /** The field that tells one row from another. */
  rowKey: keyof Row;
  /** A click anywhere in a row. Put a link or a button in a cell too, for the keyboard. */
  onOpen?(row: Row): void;
  /** The key of a row to mark. */
  current?: string;
}

const ROW_HEIGHT = 46;
const VIRTUAL_FROM = 100;

const classOf = ({ align, wideOnly }: Pick<Column<never>, 'align' | 'wideOnly'>): string =>
  classes(align, wideOnly && 'wide-only');

function cellsOf<Row>({ columns, row }: { columns: Column<Row>[]; row: Row }): ReactNode {
  return columns.map((column) => (
    <td key={column.header} className={classOf(column)}>
      {column.cell(row)}
    </td>
  ));
}

/** A scroll draws only the rows that it brings into view. */
const Cells = memo(cellsOf) as typeof cellsOf;

/** Scrolls with the page. Of a long one, only the rows in view are in the document. */
export function Table<Row>({ label, columns, rows, rowKey, onOpen, current }: TableProps<Row>): ReactNode {
  const body = useRef<HTMLTableSectionElement>(null);
  const [top, setTop] = useState(0);
  const enabled = rows.length > VIRTUAL_FROM;
  useLayoutEffect(() => {
    if (enabled) setTop(Math.round((body.current?.getBoundingClientRect().top ?? 0) + scrollY));
  }, [enabled]);
  const virtualizer = useWindowVirtualizer({
    count: rows.length,
    estimateSize: () => ROW_HEIGHT,
    overscan: 8,
    scrollMargin: top,
    enabled,
  });
  const inView = virtualizer.getVirtualItems();
  const indexes = enabled ? inView.map((item) => item.index) : [...rows.keys()];
  const above = (inView[0]?.start ?? top) - top;
  const below = virtualizer.getTotalSize() - ((inView.at(-1)?.end ?? top) - top);

  function open({ target, currentTarget }: MouseEvent, row: Row): void {
    // React also hands on the clicks of a row's menus and dialogs, which lie elsewhere in the document.
    const plain =
      target instanceof Element && currentTarget.contains(target) && !target.closest('a, button, input, label');
    if (plain && getSelection()?.isCollapsed !== false) onOpen?.(row);
  }

  return (
    <div className="card table-frame">
      <table
        className={classes('table', columns.some((column) => column.width) && 'fixed')}
        aria-label={label}
        aria-rowcount={rows.length + 1}
      >
        <thead>
          <tr aria-rowindex={1}>
            {columns.map((column) => (
              <th key={column.header} scope="col" className={classOf(column)} style={{ width: column.width }}>
                <span className={classes(column.hideHeader && 'visually-hidden')}>{column.header}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody ref={body}>
          {enabled && <tr style={{ height: above }} />}
          {indexes.map((index) => {
            const row = rows[index] as Row;
            const key = String(row[rowKey]);
            return (
              <tr
                key={key}
                ref={enabled ? virtualizer.measureElement : undefined}
                data-index={index}
                aria-rowindex={index + 2}
                className={classes(onOpen && 'opens', key === current && 'current')}
                onClick={(event) => open(event, row)}
              >
                <Cells columns={columns} row={row} />
              </tr>
            );
          })}
          {enabled && <tr style={{ height: below }} />}
        </tbody>
      </table>
    </div>
  );
}

type QueryTableProps<Row> = Omit<TableProps<Row>, 'rows'> & Omit<QueryViewProps<Row[]>, 'children'>;

/** A table of the rows that a query gives, with the query's loading, error and empty states. */
export function QueryTable<Row>({ query, empty, ...table }: QueryTableProps<Row>): ReactNode {
  return (
    <QueryView query={query} empty={empty}>
      {(rows) => <Table {...table} rows={rows} />}
    </QueryView>
  );
}

/** The last column, which holds a row's buttons. */
export function actionsColumn<Row>(width: number, cell: Column<Row>['cell']): Column<Row> {
  return { header: 'Actions', hideHeader: true, width, align: 'end', cell };
}

/** The last column, where a row's actions are in a menu. */
export function menuColumn<Row>(
  nameOf: (row: Row) => string,
  actionsOf: (row: Row) => (MenuAction | false)[],
): Column<Row> {
  return actionsColumn(52, (row) => <ActionMenu label={`Actions for ${nameOf(row)}`} actions={actionsOf(row)} />);
}

/** A row's name, which leads to its own screen. */
export function NameLink(props: { href: string; title?: string; children: ReactNode }): ReactNode {
  return (
    <div className="truncate strong">
      <Link {...props} />
    </div>
  );
}

/** A row's name, which is the keyboard's way into a row that has no screen of its own. */
export function RowOpener({ name, onOpen }: { name: string; onOpen(): void }): ReactNode {
  return (
    <button type="button" className="plain row-opener" onClick={onOpen}>
      {name}
    </button>
  );
}
