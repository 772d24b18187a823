// Command chhost hosts the ClickHouse engine for static builds of roomlog, which embed it.
package main

import (
	"fmt"
	"os"

	"github.com/roomlog/roomlog/internal/localstore/chhost"
)

func main() {
	if err := chhost.Run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
