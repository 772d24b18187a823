package storetest_test

import (
	"context"
	"net"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/roomlog/roomlog/internal/localstore/storetest"
)

func TestClickHouseOutlivesClientsThatResetOrHaveAWrongPassword(t *testing.T) {
	options, err := clickhouse.ParseDSN(storetest.ClickHouse(t))
	if err != nil {
		t.Fatal(err)
	}
	options.DialContext = func(_ context.Context, address string) (net.Conn, error) {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return nil, err
		}
		return conn, conn.(*net.TCPConn).SetLinger(0)
	}
	wrong := *options
	wrong.Auth.Password = "wrong"
	for range 50 {
		intruder, err := clickhouse.Open(&wrong)
		if err != nil {
			t.Fatal(err)
		}
		if intruder.Ping(t.Context()) == nil {
			t.Fatal("a wrong password was taken")
		}
		intruder.Close()
		conn, err := clickhouse.Open(options)
		if err != nil {
			t.Fatal(err)
		}
		if err := conn.Exec(t.Context(), "SELECT 1"); err != nil {
			t.Fatal(err)
		}
		conn.Close()
	}
}
