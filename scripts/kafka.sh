#!/usr/bin/env bash
set -euo pipefail

usage() {
  cat >&2 <<'TEXT'
Runs real Kafka brokers on loopback, for development and tests. A cluster lives in one folder.

  kafka.sh install                 fetch the jars, unless they are there
  kafka.sh create FOLDER --ports P[,P…] --controller-ports P[,P…] [OPTION…]
      --advertised-ports P[,P…]    the ports that clients are told, for a proxy in front of --ports. Brokers then
      --internal-ports P[,P…]      talk among themselves on these
      --secure-ports TLS,MUTUAL_TLS,SASL,SASL_TLS
                                   four more listeners on a single broker. FOLDER/secrets gets ca.pem, client.pem,
                                   client.key and password (of the user "millrace")
      --set NAME=VALUE             one more broker setting
  kafka.sh start FOLDER [N…]       start all members, or those numbered (from 1), and wait until they are ready
  kafka.sh stop FOLDER [N…]        shut down cleanly
  kafka.sh kill FOLDER [N…]        kill -9
  kafka.sh pid FOLDER N            print the process id; fails if the member is not running
  kafka.sh up FOLDER PORT          create a single broker unless it exists, and start it. It also uses PORT + 1
  kafka.sh tool CLASS [ARGUMENT…]  run one of Kafka's tools, such as org.apache.kafka.tools.TopicCommand

MILLRACE_TOOLS_DIR holds the jars (default .local). MILLRACE_KAFKA_JAVA_OPTIONS is passed to the broker's Java.
TEXT
  exit 2
}

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
tools=${MILLRACE_TOOLS_DIR:-$(dirname "$scripts")/.local}
[[ $tools == /* ]] || tools=$PWD/$tools
jars=$tools/kafka/lib
READY_TIMEOUT_S=180
STOP_TIMEOUT_S=30
SMALL_JAVA=(-XX:+UseSerialGC -XX:-UsePerfData -Dorg.slf4j.simpleLogger.defaultLogLevel=warn)

fail() {
  echo "kafka.sh: $*" >&2
  exit 1
}

install() {
  command -v java >/dev/null || fail "Kafka needs Java 17 or newer. On Debian: sudo apt-get install default-jre-headless"
  cmp -s "$scripts/kafka-pom.xml" "$tools/kafka/pom.xml" && [[ -d $jars ]] && return
  command -v mvn >/dev/null || fail "Maven fetches Kafka's jars, and is missing. On Debian: sudo apt-get install maven"
  echo "Fetching Kafka into $jars" >&2
  rm -rf "$jars" "$tools/kafka/pom.xml"
  mkdir -p "$jars"
  mvn --batch-mode --quiet --file "$scripts/kafka-pom.xml" dependency:copy-dependencies -DoutputDirectory="$jars" >&2
  # Written last, so that a download that was cut short is done again.
  cp "$scripts/kafka-pom.xml" "$tools/kafka/pom.xml"
}

tool() {
  java -Xmx256m -XX:TieredStopAtLevel=1 "${SMALL_JAVA[@]}" -cp "$jars/*" "$@"
}

random_hex() {
  od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'
}

make_secrets() (
  mkdir -p "$folder/secrets"
  cd "$folder/secrets"
  umask 077
  local new_key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes) name
  openssl req -x509 "${new_key[@]}" -days 3650 -subj /CN=millrace-test-ca -keyout ca.key -out ca.pem
  for name in broker client; do
    openssl req "${new_key[@]}" -subj "/CN=$name" -keyout $name.key |
      openssl x509 -req -CA ca.pem -CAkey ca.key -CAcreateserial -days 3650 -out $name.pem \
        -extfile <(echo subjectAltName=IP:127.0.0.1,DNS:localhost)
  done
  cat broker.key broker.pem >broker-store.pem
  random_hex 12 >password
)

secure_settings() {
  local listener modules=org.apache.kafka.common.security
  cat <<TEXT
ssl.keystore.type=PEM
ssl.keystore.location=$folder/secrets/broker-store.pem
ssl.truststore.type=PEM
ssl.truststore.location=$folder/secrets/ca.pem
listener.name.mutual.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
TEXT
  for listener in listener.name.sasl listener.name.sasltls; do
    echo "$listener.plain.sasl.jaas.config=$modules.plain.PlainLoginModule required user_millrace=\"$password\";"
    echo "$listener.scram-sha-256.sasl.jaas.config=$modules.scram.ScramLoginModule required;"
    echo "$listener.scram-sha-512.sasl.jaas.config=$modules.scram.ScramLoginModule required;"
  done
}

member_settings() {
  local index=$1 copies=$((${#ports[@]} < 3 ? ${#ports[@]} : 3)) between=CLIENT
  local in_sync=$((copies < 3 ? 1 : 2)) others=CONTROLLER://127.0.0.1:${controllers[index]}
  if [[ ${internal[index]:-} ]]; then
    others+=,INTERNAL://127.0.0.1:${internal[index]}
    between=INTERNAL
  fi
  if [[ $password ]]; then
    others+=,TLS://127.0.0.1:${secure[0]},MUTUAL://127.0.0.1:${secure[1]}
    others+=,SASL://127.0.0.1:${secure[2]},SASLTLS://127.0.0.1:${secure[3]}
    secure_settings
  fi
  cat <<TEXT
process.roles=broker,controller
node.id=$((index + 1))
controller.quorum.voters=$voters
controller.listener.names=CONTROLLER
inter.broker.listener.name=$between
listeners=CLIENT://127.0.0.1:${ports[index]},$others
advertised.listeners=CLIENT://127.0.0.1:${advertised[index]:-${ports[index]}},$others
listener.security.protocol.map=CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT,TLS:SSL,MUTUAL:SSL,SASL:SASL_PLAINTEXT,SASLTLS:SASL_SSL
log.dirs=$folder/$((index + 1))/data
default.replication.factor=$copies
offsets.topic.replication.factor=$copies
offsets.topic.num.partitions=3
transaction.state.log.replication.factor=$copies
transaction.state.log.min.isr=$in_sync
transaction.state.log.num.partitions=3
share.coordinator.state.topic.replication.factor=$copies
share.coordinator.state.topic.min.isr=$in_sync
share.coordinator.state.topic.num.partitions=1
group.initial.rebalance.delay.ms=0
num.network.threads=2
num.io.threads=4
log.cleaner.dedupe.buffer.size=16777216
log.cleaner.backoff.ms=1000
log.retention.check.interval.ms=10000
log.segment.delete.delay.ms=5000
$extra
TEXT
}

create() {
  local ports=() controllers=() advertised=() internal=() secure=() extra='' voters='' password='' index users=()
  while (($#)); do
    (($# >= 2)) || usage
    case $1 in
      --ports) IFS=, read -ra ports <<<"$2" ;;
      --controller-ports) IFS=, read -ra controllers <<<"$2" ;;
      --advertised-ports) IFS=, read -ra advertised <<<"$2" ;;
      --internal-ports) IFS=, read -ra internal <<<"$2" ;;
      --secure-ports) IFS=, read -ra secure <<<"$2" ;;
      --set) extra+=$2$'\n' ;;
      *) usage ;;
    esac
    shift 2
  done
  ((${#ports[@]} > 0 && ${#ports[@]} == ${#controllers[@]})) || fail "give one --ports and one --controller-ports entry for each broker"
  [[ ! -e $folder/created ]] || fail "$folder already holds a cluster. Start it, or choose another folder"
  if ((${#secure[@]})); then
    ((${#secure[@]} == 4 && ${#ports[@]} == 1)) || fail "--secure-ports takes four ports, for a single broker"
    make_secrets >"$folder/openssl.log" 2>&1 || fail "openssl could not make certificates: $(cat "$folder/openssl.log")"
    password=$(cat "$folder/secrets/password")
    users=(--add-scram "SCRAM-SHA-256=[name=millrace,password=$password]" --add-scram "SCRAM-SHA-512=[name=millrace,password=$password]")
  fi
  for index in "${!ports[@]}"; do voters+=${voters:+,}$((index + 1))@127.0.0.1:${controllers[index]}; done
  local cluster_id member jobs=() job
  cluster_id=$(random_hex 11 | cut -c1-21)A
  for index in "${!ports[@]}"; do
    member=$folder/$((index + 1))
    mkdir -p "$member"
    member_settings "$index" >"$member/server.properties"
    tool kafka.tools.StorageTool format --cluster-id "$cluster_id" --config "$member/server.properties" \
      ${users[@]+"${users[@]}"} >"$member/format.log" 2>&1 &
    jobs+=($!)
  done
  for job in "${jobs[@]}"; do wait "$job" || fail "formatting failed: $(cat "$folder"/*/format.log)"; done
  echo "${#ports[@]}" >"$folder/created"
}

# A stored id may have passed to another process since, so it counts only while that one runs this member's settings.
pid_of() {
  local pid
  pid=$(cat "$folder/$1/pid" 2>/dev/null) || return 1
  [[ $(ps -ww -p "$pid" -o args= 2>/dev/null) == *"$folder/$1/server.properties"* ]] && echo "$pid"
}

start() {
  local member detach=nohup
  command -v setsid >/dev/null && detach=setsid
  for member in "$@"; do
    pid_of "$member" >/dev/null && continue
    [[ ! -e $folder/$member/broker.log ]] || mv "$folder/$member/broker.log" "$folder/$member/broker.previous.log"
    # shellcheck disable=SC2086 # The variable holds several options.
    $detach java -Xms128m -Xmx768m "${SMALL_JAVA[@]}" -Dorg.slf4j.simpleLogger.showDateTime=true \
      -Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info ${MILLRACE_KAFKA_JAVA_OPTIONS:-} \
      -cp "$jars/*" kafka.Kafka "$folder/$member/server.properties" </dev/null >"$folder/$member/broker.log" 2>&1 &
    echo $! >"$folder/$member/pid"
  done
  local deadline=$((SECONDS + READY_TIMEOUT_S))
  for member in "$@"; do
    until grep -qs 'Kafka Server started' "$folder/$member/broker.log"; do
      if ((SECONDS > deadline)) || ! kill -0 "$(cat "$folder/$member/pid")" 2>/dev/null; then
        halt KILL "$member"
        fail "broker $member did not start; see $folder/$member/broker.log
$(grep -E 'ERROR|Exception|Error' "$folder/$member/broker.log" | tail -n 5)"
      fi
      sleep 0.1
    done
  done
}

halt() {
  local signal=$1 member pid deadline=$((SECONDS + STOP_TIMEOUT_S))
  shift
  for member in "$@"; do
    if pid=$(pid_of "$member"); then kill "-$signal" "$pid" 2>/dev/null || true; fi
  done
  for member in "$@"; do
    while pid=$(pid_of "$member"); do
      # The last members of a cluster wait in vain for a quorum to hand over to.
      ((SECONDS <= deadline)) || kill -KILL "$pid" 2>/dev/null || true
      sleep 0.1
    done
  done
}

up() {
  local port=$1
  [[ $port =~ ^[1-9][0-9]*$ ]] || fail "\"$port\" is not a port"
  [[ -e $folder/created ]] || create --ports "$port" --controller-ports $((port + 1))
  grep -q "^listeners=CLIENT://127.0.0.1:$port," "$folder/1/server.properties" ||
    fail "the broker in $folder was made for another port than $port. Use that port, or another folder"
  start 1
  echo "Kafka is ready at 127.0.0.1:$port"
}

(($#)) || usage
command=$1
shift
case $command in
  install) install; exit ;;
  tool) install; tool "$@"; exit ;;
  create | up | start | stop | kill | pid) (($#)) || usage ;;
  *) usage ;;
esac
case $command in
  create | up) install; mkdir -p "$1" ;;
  stop | kill) [[ -e $1/created ]] || exit 0 ;;
  *) [[ -e $1/created ]] || fail "$1 holds no cluster. Make one with: kafka.sh create" ;;
esac
folder=$(cd "$1" && pwd -P)
shift
if [[ $command =~ ^(start|stop|kill)$ ]] && (($# == 0)); then
  # shellcheck disable=SC2046 # One argument for each member.
  set -- $(seq "$(cat "$folder/created")")
fi
case $command in
  create) create "$@" ;;
  up) up "${1:-}" ;;
  start) install; start "$@" ;;
  stop) halt TERM "$@" ;;
  kill) halt KILL "$@" ;;
  pid) pid_of "${1:-1}" ;;
esac
