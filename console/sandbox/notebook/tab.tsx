import './notebook.css';
import { ListVideo, Play, Plus, RotateCcw, Square, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { LANGUAGES, type Language } from '../../../protocol/interpreter.ts';
import { useAction } from '../../app/queries.ts';
import { useCaller } from '../../app/session.ts';
import { useStore } from '../../app/store.ts';
import { Button, IconButton } from '../../ui/button.tsx';
import { Editor } from '../../ui/editor.tsx';
import { Segments } from '../../ui/fields.tsx';
import { Notice } from '../../ui/states.tsx';
import type { TabProps } from '../tab-props.ts';
import { bookOf } from './book.ts';
import { Output } from './output.tsx';

const SCRIPT_EXAMPLE = `const squares = [1, 2, 3, 4].map((n) => n * n);
squares`;

const LOOKS: Record<Language, { label: string; fileName: string; example: string }> = {
  python: {
    label: 'Python',
    fileName: 'cell.py',
    example: `import matplotlib.pyplot as plt
import pandas as pd

table = pd.DataFrame({'day': range(1, 8), 'builds': [4, 7, 6, 11, 14, 12, 19]})
plt.plot(table.day, table.builds, label='builds')
plt.title('Builds by day')
table`,
  },
  javascript: { label: 'JavaScript', fileName: 'cell.js', example: SCRIPT_EXAMPLE },
  typescript: { label: 'TypeScript', fileName: 'cell.ts', example: SCRIPT_EXAMPLE },
};

export function Notebook({ sandbox, observer, info }: TabProps): ReactNode {
  const book = bookOf(`${useCaller().tenant}.${info.id}`);
  const { language, cells } = useStore(book.saved);
  const runs = useStore(book.runs);
  const [focused, setFocused] = useState<number>();
  const restart = useAction((next?: Language) => book.restart(observer, info.state === 'running', next), {
    done: (_, next) => (next ? `Cells now run as ${LOOKS[next].label}` : 'Restarted: every variable is forgotten'),
  });
  const [first] = cells;

  function runAndAdvance(index: number, id: number): void {
    book.run(sandbox, id);
    setFocused(cells[index + 1]?.id ?? book.add());
  }

  function runAll(): void {
    for (const { id } of cells) book.run(sandbox, id);
  }

  return (
    <div className="stack">
      <div className="row wrap">
        <Segments
          label="Language"
          value={language}
          onChange={(next) => restart.mutate(next)}
          options={LANGUAGES.map((value) => ({ value, label: LOOKS[value].label }))}
        />
        <span className="grow" />
        <Button icon={RotateCcw} isPending={restart.isPending} onPress={() => restart.mutate(undefined)}>
          Restart
        </Button>
        <Button icon={ListVideo} onPress={runAll}>
          Run all
        </Button>
      </div>
      {info.state === 'sleeping' && (
        <Notice>The sandbox is asleep. Running a cell wakes it, with no variables set.</Notice>
      )}
      {cells.map(({ id, code }, index) => {
        const run = runs[id];
        const name = `cell ${index + 1}`;
        return (
          <section
            key={id}
            className="card cell"
            aria-label={`Cell ${index + 1}`}
            onBlur={() => focused === id && setFocused(undefined)}
          >
            <div className="cell-input">
              <IconButton
                compact
                label={run?.interruption ? `Interrupt ${name}` : `Run ${name}`}
                icon={run?.interruption ? Square : Play}
                onPress={() => (run?.interruption ? book.interrupt(id) : book.run(sandbox, id))}
              />
              <Editor
                inline
                label="Code"
                hint="Type code, and press Shift-Enter to run it"
                fileName={LOOKS[language].fileName}
                value={code}
                onChange={(edited) => book.edit(id, edited)}
                keys={{ 'Shift-Enter': () => runAndAdvance(index, id), 'Mod-Enter': () => book.run(sandbox, id) }}
                autoFocus={focused === id}
              />
              <span className="cell-count mono muted" role="status">
                {run?.interruption ? 'Running…' : run?.count && `[${run.count}]`}
              </span>
              <IconButton compact label={`Delete ${name}`} icon={Trash2} onPress={() => book.remove(id)} />
            </div>
            {run && <Output run={run} />}
          </section>
        );
      })}
      <div className="row wrap">
        <Button variant="ghost" icon={Plus} onPress={() => setFocused(book.add())}>
          Add a cell
        </Button>
        {first && cells.every(({ code }) => code === '') && (
          <Button variant="ghost" onPress={() => book.edit(first.id, LOOKS[language].example)}>
            Start from an example
          </Button>
        )}
      </div>
    </div>
  );
}
