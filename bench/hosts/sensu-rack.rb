# Many of an installed Sensu Core's clients in one process. Each has its own connections; only the plugins are not run.
$0 = "sensu-client"
require "json"
require "sensu/client/process"

PLAN = JSON.parse(ARGV[0], symbolize_names: true)
COUNTS = { runs: 0, failures: 0 }

Sensu::Spawn.define_singleton_method(:process) do |*, &finished|
  EM.add_timer(PLAN[:pluginMs] / 1000.0) do
    COUNTS[:runs] += 1
    next finished.call(PLAN[:output], 0) if rand >= PLAN[:failing]
    COUNTS[:failures] += 1
    finished.call((Time.now.to_f * 1000).to_i.to_s, 2)
  end
end

class Host < Sensu::Client::Process
  def load_settings(options)
    shared = Sensu::Settings.get(options)
    own = shared.to_hash.merge(client: shared[:client].merge(options[:host]))
    @settings = shared.dup.tap { |settings| settings.instance_variable_set(:@settings, own) }
  end

  def running?
    @state == :running && @transport.connected?
  end
end

EM.epoll
EM.set_descriptor_table_size(PLAN[:hosts].size * 2 + 100)
EM.set_max_timers(200_000)
EM.run do
  started = []
  PLAN[:hosts].each_with_index do |host, number|
    EM.add_timer(number * PLAN[:startMs] / 1000.0) do
      started << Host.new(config_file: PLAN[:config], log_level: :fatal, host: host).tap(&:start)
    end
  end
  Thread.new do
    $stdin.each_line { $stdout.syswrite("#{JSON.generate(COUNTS.merge(connected: started.count(&:running?)))}\n") }
    exit!
  end
end
