<clickhouse>
  <users_config>users.xml</users_config>
  <timezone>UTC</timezone>
  <logger><console>1</console></logger>
  <!-- The defaults assume a server with a machine to itself. -->
  <mark_cache_size>134217728</mark_cache_size>
  <background_schedule_pool_size>8</background_schedule_pool_size>
  <max_thread_pool_free_size>64</max_thread_pool_free_size>
  <database_atomic_delay_before_drop_table_sec>0</database_atomic_delay_before_drop_table_sec>
</clickhouse>
