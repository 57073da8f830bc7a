import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.ListOffsetsOptions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.IsolationLevel;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Loads the input and judges each engine's output, with Kafka's own clients. Usage: Judge BROKERS FLIGHTS_FILE. It reads
 * one command a line and answers each with one line of JSON.
 */
public final class Judge {
  private static final int PARTITIONS = 4;
  private static final int LATENCY_RATE = 10_000;
  private static final int DEFAULT_LINGER_MS = 5;
  /** Between the warm-up and the records that are measured. */
  private static final int SETTLING_S = 5;

  private final String brokers;
  private final Path flights;
  private final Admin admin;
  /** By flight id, which counts from 0: its plane, and its number and the miles so far for that plane. */
  private final int[] planeOf;
  private final int[] legOf;
  private final long[] milesOf;
  private final Map<String, Integer> planes = new HashMap<>();
  private final Map<String, Long> countsByWindow = new HashMap<>();

  /**
   * A steady load. After the warm-up it waits until all of that has come out: an engine can take half a minute to work
   * off what arrived while it started, and that is not its steady latency.
   */
  private record Pacing(AtomicLongArray sentAtNs, int warmUpCount, CountDownLatch caughtUp) {}

  public static void main(String[] words) throws Exception {
    Judge judge = new Judge(words[0], Path.of(words[1]));
    BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = commands.readLine()) != null; ) {
      try {
        System.out.println(judge.obey(line.split(" ")));
      } catch (Exception error) {
        System.out.println("{\"error\":\"" + error.toString().replaceAll("[\"\\\\\\n]", "'") + "\"}");
      }
    }
    System.exit(0);
  }

  private Judge(String brokers, Path flights) throws Exception {
    this.brokers = brokers;
    this.flights = flights;
    admin = Admin.create(Map.of("bootstrap.servers", brokers));
    int count;
    try (var lines = Files.lines(flights)) {
      count = (int) lines.count();
    }
    planeOf = new int[count];
    legOf = new int[count];
    milesOf = new long[count];
    Map<Integer, long[]> totals = new HashMap<>();
    try (BufferedReader lines = Files.newBufferedReader(flights)) {
      for (int id = 0; id < count; id++) {
        String flight = lines.readLine();
        String tailnum = field(flight, "tailnum");
        planeOf[id] = planes.computeIfAbsent(tailnum, name -> planes.size());
        long[] total = totals.computeIfAbsent(planeOf[id], plane -> new long[2]);
        legOf[id] = (int) ++total[0];
        milesOf[id] = total[1] += number(flight, "distance");
        long minute = Instant.parse(field(flight, "scheduled")).toEpochMilli() / 60_000 * 60_000;
        countsByWindow.merge(tailnum + "@" + minute, 1L, Long::sum);
      }
    }
  }

  private String obey(String[] words) throws Exception {
    switch (words[0]) {
      case "create":
        var settings = Map.of("message.timestamp.type", "LogAppendTime");
        admin.createTopics(List.of(new NewTopic(words[1], PARTITIONS, (short) 1).configs(settings))).all().get();
        // A new topic reaches the broker's metadata a moment later. A consumer waits for that, and the admin does not.
        try (var consumer = consumer(words[1])) {
          consumer.endOffsets(consumer.assignment());
        }
        return "{}";
      case "load":
        send(words[1], planeOf.length, null);
        return "{}";
      case "delete":
        admin.deleteTopics(admin.listTopics().names().get().stream().filter(t -> t.contains(words[1])).toList()).all().get();
        return "{}";
      case "committed":
        Map<TopicPartition, OffsetSpec> ends = new HashMap<>();
        partitions(words[1]).forEach(partition -> ends.put(partition, OffsetSpec.latest()));
        var offsets = admin.listOffsets(ends, new ListOffsetsOptions(IsolationLevel.READ_COMMITTED)).all().get();
        return "{\"offsets\":" + offsets.values().stream().mapToLong(end -> end.offset()).sum() + "}";
      case "judge":
        return judge(words[1], words[2]);
      case "latency":
        return latency(words[1], words[2], Integer.parseInt(words[3]), Integer.parseInt(words[4]));
      default:
        throw new IllegalArgumentException(words[0]);
    }
  }

  /** Records are keyed by a group of planes: a job must re-key them, and each plane's are in one partition. */
  private void send(String topic, int count, Pacing pacing) throws Exception {
    Map<String, Object> settings =
        Map.of("bootstrap.servers", brokers, "batch.size", 256 * 1024, "linger.ms", pacing == null ? 50 : DEFAULT_LINGER_MS);
    try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer());
        BufferedReader lines = Files.newBufferedReader(flights)) {
      producer.partitionsFor(topic);
      long periodNs = 1_000_000_000L / LATENCY_RATE;
      long startNs = System.nanoTime();
      for (int id = 0; id < count; id++) {
        if (pacing != null) {
          if (id == pacing.warmUpCount()) {
            pacing.caughtUp().await();
            startNs = System.nanoTime() - id * periodNs;
          }
          if (id % 10 == 0) LockSupport.parkNanos(startNs + id * periodNs - System.nanoTime());
          pacing.sentAtNs().set(id, System.nanoTime());
        }
        int group = planeOf[id] % 64;
        producer.send(new ProducerRecord<>(topic, group % PARTITIONS, "g" + group, lines.readLine()));
      }
    }
  }

  /** Checks every record, and takes the rate from the broker's append times. The job "wait" may be unfinished. */
  private String judge(String job, String topic) {
    TreeMap<Long, Long> inputsByTime = new TreeMap<>();
    int[] lastLeg = new int[planes.size()];
    Map<String, Long> counts = new HashMap<>();
    try (var consumer = consumer(topic)) {
      var ends = consumer.endOffsets(consumer.assignment());
      while (ends.entrySet().stream().anyMatch(end -> consumer.position(end.getKey()) < end.getValue())) {
        for (ConsumerRecord<String, String> record : consumer.poll(Duration.ofMillis(200))) {
          long inputs = 1;
          if (job.equals("count")) {
            long count = number(record.value(), "count");
            Long before = counts.put(record.key() + "@" + number(record.value(), "start"), count);
            inputs = count - (before == null ? 0 : before);
          } else {
            checkFlight(record.value(), lastLeg, !job.equals("pass"));
          }
          inputsByTime.merge(record.timestamp(), inputs, Long::sum);
        }
      }
    }
    long total = inputsByTime.values().stream().mapToLong(Long::longValue).sum();
    if (!job.equals("wait") && total != planeOf.length) throw new IllegalStateException(total + " records came out");
    if (job.equals("count") && !counts.equals(countsByWindow)) throw new IllegalStateException("wrong counts");
    long passed = 0;
    for (var entry : inputsByTime.entrySet()) {
      if ((passed += entry.getValue()) < total / 3) continue;
      double rate = (total - passed) * 1000.0 / (inputsByTime.lastKey() - entry.getKey());
      return "{\"rate\":" + rate + ",\"firstMs\":" + inputsByTime.firstKey() + ",\"lastMs\":" + inputsByTime.lastKey() + "}";
    }
    throw new IllegalStateException("nothing came out");
  }

  private int checkFlight(String value, int[] lastLeg, boolean numbered) {
    int id = (int) number(value, "id");
    boolean inOrder = legOf[id] == ++lastLeg[planeOf[id]];
    if (inOrder && (!numbered || (number(value, "leg") == legOf[id] && number(value, "miles") == milesOf[id]))) return id;
    throw new IllegalStateException("lost, repeated, reordered or wrong: " + value);
  }

  private String latency(String input, String output, int warmUpS, int measuredS) throws Exception {
    int count = (warmUpS + SETTLING_S + measuredS) * LATENCY_RATE;
    if (count > planeOf.length) throw new IllegalArgumentException("latency needs " + count + " records");
    Pacing pacing = new Pacing(new AtomicLongArray(count), warmUpS * LATENCY_RATE, new CountDownLatch(1));
    long[] latenciesNs = new long[count];
    int[] lastLeg = new int[planes.size()];
    List<Exception> failures = new ArrayList<>();
    Thread sender = new Thread(() -> {
      try {
        send(input, count, pacing);
      } catch (Exception error) {
        failures.add(error);
      }
    });
    long deadlineMs = System.currentTimeMillis() + (warmUpS + measuredS + 120) * 1000L;
    try (var consumer = consumer(output)) {
      sender.start();
      for (int received = 0; received < count; ) {
        if (System.currentTimeMillis() > deadlineMs) throw new IllegalStateException(received + " came out " + failures);
        for (ConsumerRecord<String, String> record : consumer.poll(Duration.ofMillis(200))) {
          int id = checkFlight(record.value(), lastLeg, true);
          latenciesNs[id] = System.nanoTime() - pacing.sentAtNs().get(id);
          if (++received == pacing.warmUpCount()) pacing.caughtUp().countDown();
        }
      }
    }
    long[] sorted = Arrays.stream(latenciesNs, count - measuredS * LATENCY_RATE, count).sorted().toArray();
    return "{\"medianMs\":" + sorted[sorted.length / 2] / 1e6 + ",\"p99Ms\":" + sorted[sorted.length / 100 * 99] / 1e6 + "}";
  }

  private KafkaConsumer<String, String> consumer(String topic) {
    Map<String, Object> settings =
        Map.of(
            "bootstrap.servers", brokers,
            "isolation.level", "read_committed",
            "max.poll.records", 20_000,
            "allow.auto.create.topics", false);
    var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer());
    consumer.assign(partitions(topic));
    consumer.seekToBeginning(consumer.assignment());
    return consumer;
  }

  private static List<TopicPartition> partitions(String topic) {
    return IntStream.range(0, PARTITIONS).mapToObj(partition -> new TopicPartition(topic, partition)).toList();
  }

  /** The benchmark's records are flat and compact, so a search is enough. */
  private static String field(String json, String name) {
    int start = json.indexOf("\"" + name + "\":") + name.length() + 3;
    int end = json.indexOf(',', start);
    if (end < 0) end = json.length() - 1;
    return json.charAt(start) == '"' ? json.substring(start + 1, end - 1) : json.substring(start, end);
  }

  private static long number(String json, String name) {
    return Long.parseLong(field(json, name));
  }
}
