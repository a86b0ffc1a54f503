import { ChevronDown, Search } from 'lucide-react';
import { type ReactNode, useId } from 'react';
import {
  TextField as AriaTextField,
  type TextFieldProps as AriaTextFieldProps,
  FieldError,
  Input,
  Label,
  Text,
  TextArea,
  ToggleButton,
  ToggleButtonGroup,
} from 'react-aria-components';
import { classes } from './classes.ts';

interface Labelled {
  label: string;
  hint?: ReactNode;
}

interface TextFieldProps extends Labelled, Omit<AriaTextFieldProps, 'children' | 'className'> {
  placeholder?: string;
  /** Makes it a text area of this height. */
  rows?: number;
  mono?: boolean;
}

/** Takes `value`, `onChange(text)`, `isRequired`, `type`, and `validate(text)`, which gives the fault's message. */
export function TextField({ label, hint, placeholder, rows, mono, ...props }: TextFieldProps): ReactNode {
  const input = { className: classes('input', mono && 'mono'), placeholder, ...(mono && { spellCheck: false }) };
  return (
    <AriaTextField className="field" autoComplete="off" {...props}>
      <Label>{label}</Label>
      {rows ? <TextArea {...input} rows={rows} /> : <Input {...input} autoCapitalize="off" />}
      {hint && (
        <Text slot="description" className="field-hint">
          {hint}
        </Text>
      )}
      <FieldError className="field-error" />
    </AriaTextField>
  );
}

export function SearchField(props: { label: string; value: string; onChange(text: string): void }): ReactNode {
  return (
    <div className="adorned search">
      <Search />
      <input
        type="search"
        className="input"
        aria-label={props.label}
        placeholder={props.label}
        value={props.value}
        onChange={(event) => props.onChange(event.target.value)}
      />
    </div>
  );
}

interface ChoiceProps<Value extends string, Label> extends Labelled {
  /** The label is for screen readers only. */
  hideLabel?: boolean;
  value: Value;
  options: readonly { value: Value; label: Label }[];
  onChange(value: Value): void;
}

/** The options of a choice, from each value's label. */
export function optionsOf<Value extends string>(labels: Record<Value, string>): { value: Value; label: string }[] {
  return (Object.keys(labels) as Value[]).map((value) => ({ value, label: labels[value] }));
}

/** The browser's own, which a phone shows in its own way. */
export function Select<Value extends string>(props: ChoiceProps<Value, string>): ReactNode {
  const { label, hideLabel, hint, value, options, onChange } = props;
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id} className={classes(hideLabel && 'visually-hidden')}>
        {label}
      </label>
      <div className="adorned">
        <select id={id} className="input" value={value} onChange={(event) => onChange(event.target.value as Value)}>
          {options.map((option) => (
            <option key={option.value} value={option.value}>
              {option.label}
            </option>
          ))}
        </select>
        <ChevronDown />
      </div>
      {hint && <span className="field-hint">{hint}</span>}
    </div>
  );
}

/** One of a few choices, all in view. Each has the role `radio`. */
export function Segments<Value extends string>(
  props: Omit<ChoiceProps<Value, ReactNode>, 'hint' | 'hideLabel'>,
): ReactNode {
  return (
    <ToggleButtonGroup
      className="segments"
      aria-label={props.label}
      disallowEmptySelection
      selectedKeys={[props.value]}
      onSelectionChange={([key]) => props.onChange(key as Value)}
    >
      {props.options.map(({ value, label }) => (
        <ToggleButton key={value} id={value}>
          {label}
        </ToggleButton>
      ))}
    </ToggleButtonGroup>
  );
}

interface CheckboxProps extends Labelled {
  checked: boolean;
  onChange(checked: boolean): void;
}

export function Checkbox({ label, hint, checked, onChange }: CheckboxProps): ReactNode {
  return (
    <label className="checkbox">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.target.checked)} />
      <span>
        {label}
        {hint && <span className="field-hint">{hint}</span>}
      </span>
    </label>
  );
}
