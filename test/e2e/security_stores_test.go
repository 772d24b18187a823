package e2e_test

import (
	"crypto/tls"
	"io"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/roomlog/roomlog/internal/linktest"
	"github.com/roomlog/roomlog/internal/localstore/storetest"
	"github.com/roomlog/roomlog/test/internal/harness"
)

const saslPassword = "the-sasl-password"

var saslMechanisms = []string{"plain", "scram-sha-256", "scram-sha-512"}

// guardedKafka starts a broker that wants a client certificate, and SASL. Each mechanism has a user of its name.
func guardedKafka(t *testing.T, ca privateCA) []string {
	config := ca.server()
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, ca.roots
	options := []kfake.Opt{kfake.NumBrokers(1), kfake.TLS(config), kfake.EnableSASL()}
	for _, mechanism := range saslMechanisms {
		options = append(options, kfake.Superuser(strings.ToUpper(mechanism), mechanism, saslPassword))
	}
	broker := securityMust(kfake.NewCluster(options...))(t)
	t.Cleanup(broker.Close)
	return broker.ListenAddrs()
}

// postgresGreeter agrees to the request for TLS with which a Postgres client begins.
type postgresGreeter struct{ net.Listener }

func (l postgresGreeter) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		// A client that has hung up or has asked for something else fails in the handshake.
		_, _ = io.CopyN(io.Discard, conn, 8)
		_, _ = conn.Write([]byte("S"))
	}
	return conn, err
}

// behindTLS returns a database's URL through a proxy that speaks only TLS.
func behindTLS(t *testing.T, ca privateCA, database, query string) string {
	u, listener := securityMust(url.Parse(database))(t), securityMust(net.Listen("tcp", "127.0.0.1:0"))(t)
	if u.Scheme == "postgres" {
		listener = postgresGreeter{listener}
	}
	proxy := linktest.New(tls.NewListener(listener, ca.server()))
	proxy.Start(u.Host)
	t.Cleanup(proxy.Close)
	u.Host, u.RawQuery = proxy.Addr(), query
	return u.String()
}

func TestSecurityToTheStores(t *testing.T) {
	t.Parallel()
	ca, other := newPrivateCA(t), newPrivateCA(t)
	postgres, clickhouse := storetest.Postgres(t), storetest.ClickHouse(t)
	trusting := func(trusted privateCA) string {
		return behindTLS(t, ca, postgres, "sslmode=verify-full&sslrootcert="+url.QueryEscape(trusted.caFile))
	}
	stores := storetest.Stores{
		KafkaBrokers: guardedKafka(t, ca), KafkaPrefix: "guarded",
		PostgresURL: trusting(ca), ClickHouseURL: behindTLS(t, ca, clickhouse, "secure=true"),
	}
	c := harness.NewClusterOn(stores, "ROOMLOG_CLICKHOUSE_TLS_CA_FILE="+ca.caFile, "ROOMLOG_KAFKA_TLS=on", "ROOMLOG_KAFKA_TLS_CA_FILE="+ca.caFile,
		"ROOMLOG_KAFKA_TLS_CERT_FILE="+ca.certFile, "ROOMLOG_KAFKA_TLS_KEY_FILE="+ca.keyFile,
		"ROOMLOG_KAFKA_SASL_MECHANISM=scram-sha-512", "ROOMLOG_KAFKA_SASL_USER=scram-sha-512", "ROOMLOG_KAFKA_SASL_PASSWORD="+saslPassword)

	tenant := c.Start(t).NewTenant(t)
	room := tenant.Room("group", "ann")
	socket := tenant.As("ann").Join(room)
	tenant.As("ann").Send(room, "sealed")
	equal(t, socket.Message().Get("body").Str, "sealed")
	equal(t, tenant.As("ann").Get("/rooms").Get("rooms.0.last_message.content").Str, "sealed")
	history := harness.NewClusterOn(storetest.Stores{ClickHouseURL: clickhouse}).ClickHouse(t)
	eventually(t, "ClickHouse has the message", func() bool { return harness.Count(t, history, "SELECT toInt64(count()) FROM messages") == 1 })

	migrate := func(settings ...string) *harness.Process {
		return harness.Spawn(t, slices.Concat(c.Env, settings), "migrate")
	}
	for _, mechanism := range saslMechanisms[:2] {
		equal(t, migrate("ROOMLOG_KAFKA_SASL_MECHANISM="+mechanism, "ROOMLOG_KAFKA_SASL_USER="+mechanism).Wait(), 0)
	}
	for _, refused := range []struct {
		run  *harness.Process
		says []string
	}{
		{migrate("ROOMLOG_KAFKA_SASL_PASSWORD=not-" + saslPassword), []string{"Kafka", "SASL"}},
		{migrate("ROOMLOG_KAFKA_TLS_CA_FILE=" + other.caFile), []string{"Kafka", "unknown authority"}},
		{migrate("ROOMLOG_POSTGRES_URL=" + trusting(other)), []string{"Postgres", "unknown authority"}},
		{migrate("ROOMLOG_CLICKHOUSE_TLS_CA_FILE=" + other.caFile), []string{"ClickHouse", "unknown authority"}},
		{migrate("ROOMLOG_CLICKHOUSE_URL=" + clickhouse), []string{"clickhouse_tls_ca_file", "secure=true"}},
	} {
		code, said := refused.run.Wait(), refused.run.Stderr()
		if code != 1 || strings.Contains(said, saslPassword) || !strings.Contains(said, refused.says[0]) || !strings.Contains(said, refused.says[1]) {
			t.Errorf("want exit code 1 and an error that names %q, got %d and: %s", refused.says, code, said)
		}
	}
}
