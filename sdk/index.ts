export type { ActivityEntry, ActivityTotals } from '../protocol/activity.ts';
export type { AgentEvent, AgentInfo, AgentPermission, AgentSessionInfo } from '../protocol/agents.ts';
export type { BackupInfo } from '../protocol/backups.ts';
export type { ChatConfirmation, ChatEvent, ChatReply, ChatTurn, ConversationInfo } from '../protocol/chat.ts';
export type { ExecEvent } from '../protocol/commands.ts';
export { type ErrorCode, SandboxError } from '../protocol/errors.ts';
export type { FileInfo } from '../protocol/files.ts';
export type { CellError as ExecutionError, ChartData, TableData } from '../protocol/interpreter.ts';
export type { KeyInfo } from '../protocol/keys.ts';
export type {
  MeetingEvent,
  MeetingInfo,
  MeetingSegment,
  MeetingStatus,
  MeetingTranscript,
} from '../protocol/meetings.ts';
export type { ModelFilter, ModelInfo, ModelSettings, ProviderInfo } from '../protocol/models.ts';
export type { ExposedPort, TunnelInfo } from '../protocol/ports.ts';
export type { ProcessStatus } from '../protocol/processes.ts';
export type { Progress } from '../protocol/route.ts';
export type { ArtifactInfo, RunInfo, RunStatus, StepEvent, VersionSummary } from '../protocol/runs.ts';
export type { SandboxInfo, SandboxState } from '../protocol/sandboxes.ts';
export type { SecretInfo } from '../protocol/secrets.ts';
export type { SessionInfo } from '../protocol/sessions.ts';
export type { BudgetInfo, CostAlert, CostEstimate, SpendingReport, TokenUsage } from '../protocol/spending.ts';
export type { TemplateInfo, TemplateVersion } from '../protocol/templates.ts';
export type { ToolDefinition, ToolInfo, ToolPolicy, ToolResult } from '../protocol/tools.ts';
export type { MetricsSample } from '../protocol/usage.ts';
export type { WatchEvent as FileWatchSSEEvent } from '../protocol/watches.ts';
export type { DeliveryInfo, WebhookEvent, WebhookInfo } from '../protocol/webhooks.ts';
export type { ActivityFilter } from './activity.ts';
export type { AgentSessionOptions } from './agents/agents.ts';
export type { AgentSession } from './agents/session.ts';
export type { PromptOptions, TurnResult } from './agents/turn.ts';
export type { BackupOptions, DirectoryBackup, RestoreBackupResult } from './backups.ts';
export type { ConversationOptions } from './chat/chat.ts';
export type { Conversation, SendOptions } from './chat/conversation.ts';
export type { ChatResult } from './chat/reply.ts';
export { type Client, type ConnectOptions, connect, getSandbox } from './client.ts';
export { type ExecOptions, type ExecResult, isExecResult, type StreamOptions } from './commands/exec.ts';
export type { BaseExecOptions } from './commands/options.ts';
export type {
  ClickOptions,
  Desktop,
  DesktopStartOptions,
  Screenshot,
  ScreenshotOptions,
  ScreenshotRegion,
} from './desktop.ts';
export {
  BackupCreateError,
  BackupExpiredError,
  BackupNotFoundError,
  BackupRestoreError,
  ContainerUnavailableError,
  InvalidBackupConfigError,
  isPlatformTransientError,
  OperationInterruptedError,
  ProcessExitedBeforeReadyError,
  ProcessReadyTimeoutError,
  SessionTerminatedError,
} from './errors.ts';
export { collectFile, type FileStreamEvent, streamFile } from './files/file-events.ts';
export type { ListFilesOptions } from './files/paths.ts';
export type { FileMetadata, ReadFileResult } from './files/read.ts';
export type { CheckChangesOptions, CheckChangesResult, WatchOptions } from './files/watch.ts';
export type { GitCheckoutOptions, GitCheckoutResult } from './git.ts';
export type { CodeContext, CreateContextOptions } from './interpreter/contexts.ts';
export type { CodeEvent, ExecutionResult, OutputMessage, Result, RunCodeOptions } from './interpreter/run-code.ts';
export type { ExposePortOptions } from './ports.ts';
export type { WaitForLogResult } from './processes/line-matcher.ts';
export type { LogEvent } from './processes/logs.ts';
export { isProcess, isProcessStatus, type Process } from './processes/process.ts';
export type { ProcessOptions } from './processes/start.ts';
export type { WaitForPortOptions } from './processes/waits.ts';
export type { PipelineOptions, ResultOptions } from './runs.ts';
export type { Sandbox, SandboxOptions } from './sandbox.ts';
export type { ExecutionSession, SessionOptions } from './session.ts';
export { asyncIterableToSSEStream, parseSSEStream, responseToAsyncIterable } from './streams/sse.ts';
export type { BuildOptions, PublishOptions } from './template-build.ts';
export type { PtyOptions, TerminalOptions } from './terminals/open.ts';
export type { Terminal } from './terminals/terminal.ts';
export type { RunToolOptions } from './tools.ts';
export { verifyWebhook } from './verify-webhook.ts';
