/**
 * The messages of Numaflow's SDK protocols. Names never travel, so messages of one shape share a definition.
 * `metadata` is declared as bytes, which has the same encoding as a nested message and lets it pass unread.
 */
export const SCHEMA = `
syntax = "proto3";

message Empty {}
message Ready { bool ready = 1; }
message Time { int64 seconds = 1; int32 nanos = 2; }
message Handshake { bool sot = 1; }
message Status { bool eot = 1; }
message Group { map<string, bytes> values = 1; }
message Metadata { string previousVertex = 1; map<string, Group> system = 2; map<string, Group> user = 3; }
message NackOptions { string reason = 1; }
message Window { Time start = 1; Time end = 2; string slot = 3; repeated string keys = 4; }

message Datum {
  repeated string keys = 1; bytes value = 2; Time eventTime = 3; Time watermark = 4;
  map<string, string> headers = 5; bytes metadata = 6;
}
message IdDatum {
  repeated string keys = 1; bytes value = 2; Time eventTime = 3; Time watermark = 4;
  string id = 5; map<string, string> headers = 6; bytes metadata = 7;
}
message Result {
  repeated string keys = 1; bytes value = 2; repeated string tags = 3; bytes metadata = 4; NackOptions nack = 5;
}

message MapRequest { Datum request = 1; string id = 2; Handshake handshake = 3; Status status = 4; }
message MapResponse { repeated Result results = 1; string id = 2; Handshake handshake = 3; Status status = 4; }

message TransformDatum {
  repeated string keys = 1; bytes value = 2; Time eventTime = 3; Time watermark = 4;
  map<string, string> headers = 5; string id = 6; bytes metadata = 7;
}
message TransformResult {
  repeated string keys = 1; bytes value = 2; Time eventTime = 3; repeated string tags = 4;
  bytes metadata = 5; NackOptions nack = 6;
}
message TransformRequest { TransformDatum request = 1; Handshake handshake = 2; }
message TransformResponse { repeated TransformResult results = 1; string id = 2; Handshake handshake = 3; }

message WindowOperation { int32 event = 1; repeated Window windows = 2; }
message ReduceRequest { Datum payload = 1; WindowOperation operation = 2; }
message ReduceResponse { Result result = 1; Window window = 2; bool eof = 3; }

message AccumulatorOperation { int32 event = 1; Window window = 2; }
message AccumulatorRequest { IdDatum payload = 1; AccumulatorOperation operation = 2; }
message AccumulatorResponse { IdDatum payload = 1; Window window = 2; repeated string tags = 3; bool eof = 4; }

message OnSuccess { bytes value = 1; repeated string keys = 2; bytes metadata = 3; }
message SinkResult {
  string id = 1; int32 status = 2; string error = 3; bytes served = 4; OnSuccess onSuccess = 5; NackOptions nack = 6;
}
message SinkRequest { IdDatum request = 1; Status status = 2; Handshake handshake = 3; }
message SinkResponse { repeated SinkResult results = 1; Handshake handshake = 2; Status status = 3; }

message Offset { bytes offset = 1; int32 partition = 2; }
message Offsets { repeated Offset offsets = 1; }
message ReadLimits { uint64 records = 1; uint32 timeoutMs = 2; }
message ReadRequest { ReadLimits request = 1; Handshake handshake = 2; }
message SourceRecord {
  bytes value = 1; Offset offset = 2; Time eventTime = 3; repeated string keys = 4;
  map<string, string> headers = 5; bytes metadata = 6;
}
message ReadStatus { bool eot = 1; int32 code = 2; int32 error = 3; string text = 4; }
message ReadResponse { SourceRecord result = 1; ReadStatus status = 2; Handshake handshake = 3; }
message AckRequest { Offsets request = 1; Handshake handshake = 2; }
message AckResponse { Empty result = 1; Handshake handshake = 2; }
message NackRequest { Offsets request = 1; }
message Count { int64 count = 1; }
message PendingResponse { Count result = 1; }

message SideInputResponse { bytes value = 1; bool noBroadcast = 2; }

message Payload { string origin = 1; bytes value = 2; }
message Payloads { string id = 1; repeated Payload payloads = 2; }
message PutResponse { bool success = 1; }
message GetRequest { string id = 1; }
`;
