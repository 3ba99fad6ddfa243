// Prints the microseconds that a connection to port 4001 takes. Usage: dial COUNT ADDRESS
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"strconv"
	"time"
)

func dial(address string) error {
	connection, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer connection.Close()
	if err := connection.(*net.TCPConn).CloseWrite(); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, connection)
	return err
}

func main() {
	count, err := strconv.Atoi(os.Args[1])
	begun := time.Now()
	for i := 0; i < count && err == nil; i++ {
		err = dial(net.JoinHostPort(os.Args[2], "4001"))
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(float64(time.Since(begun).Microseconds()) / float64(count))
}
