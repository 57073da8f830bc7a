/** Every metric, with its help text. A name that ends in `_total` is a counter, and any other a gauge. */
export const FAMILIES = {
  forwarder_read_total: 'Messages that the partition has finished.',
  forwarder_data_read_total: 'The same as forwarder_read_total.',
  forwarder_ack_total: 'The same as forwarder_read_total.',
  forwarder_write_total: 'Messages that the partition has sent on, or a sink has written.',
  forwarder_drop_total: 'Messages that went nowhere.',
  forwarder_udf_read_total: 'Messages that a map or reduce has finished.',
  forwarder_udf_write_total: 'Results of a map or reduce.',
  forwarder_fbsink_write_total: "Messages that a sink's fallback has written.",
  forwarder_onsuccess_sink_write_total: "Messages that a sink's onSuccess has written.",
  source_forwarder_transformer_read_total: 'Messages that a transformer has finished.',
  source_forwarder_transformer_write_total: 'Results of a transformer.',
  vertex_pending_messages_raw: 'Messages that wait for the partition or are in flight.',
  vertex_pending_messages: 'The mean of vertex_pending_messages_raw over the period.',
  vertex_lookback_window_seconds: 'The time over which the autoscaler averages.',
  reduce_active_windows: 'Open windows.',
  reduce_watermark_lag: 'Milliseconds from the watermark to now.',
  controller_vertex_current_replicas: 'Ready replicas on this node.',
  controller_vertex_desired_replicas: 'Replicas that the cluster should have.',
  controller_vertex_min_replicas: 'The fewest replicas just now.',
  controller_vertex_max_replicas: 'The most replicas just now.',

  monovtx_read_total: 'Messages that the source has finished.',
  monovtx_ack_total: 'The same as monovtx_read_total.',
  monovtx_dropped_total: 'Messages that went nowhere.',
  monovtx_sink_write_total: 'Messages that the sink has written.',
  monovtx_fallback_sink_write_total: 'Messages that the fallback sink has written.',
  monovtx_onsuccess_sink_write_total: 'Messages that the onSuccess sink has written.',
  monovtx_pending_raw: 'Messages that wait at the source or are in flight.',
  monovtx_pending: 'The mean of monovtx_pending_raw over the period.',
  controller_monovtx_current_replicas: 'Ready replicas on this node.',
  controller_monovtx_desired_replicas: 'Replicas that the cluster should have.',
  controller_monovtx_min_replicas: 'The fewest replicas just now.',
  controller_monovtx_max_replicas: 'The most replicas just now.',

  millrace_late_total: 'Messages that came after all of their windows had closed.',
  millrace_failed_total: 'Messages that were given up on.',
  millrace_tally_total: 'What built-in functions have counted since the node started.',
  millrace_watermark_lag_seconds: 'The time from the watermark to now.',
  millrace_halted_partitions: 'Partitions on this node that wait for a person.',
  millrace_partitions: 'Partitions on this node.',
  millrace_nodes: 'Nodes in the cluster.',
  millrace_topology_version: 'The version that the cluster is on, or on its way to.',

  process_cpu_seconds_total: 'Processor time of the node, without its child processes.',
  process_resident_memory_bytes: 'Resident memory of the node, without its child processes.',
} as const;

export type Family = keyof typeof FAMILIES;
export type Labels = Readonly<Record<string, string | number>>;

export interface Point {
  readonly family: Family;
  readonly labels: Labels;
  readonly value: number;
}
