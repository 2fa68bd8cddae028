<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>dev.drover</groupId>
    <artifactId>drover</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>

  <artifactId>drover-integration-tests</artifactId>
  <description>Tests that start the three programs as processes.</description>

  <dependencies>
    <dependency>
      <groupId>dev.drover</groupId>
      <artifactId>drover-control-plane</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>dev.drover</groupId>
      <artifactId>drover-host-agent</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>dev.drover</groupId>
      <artifactId>drover-cli</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.tngtech.archunit</groupId>
      <artifactId>archunit-junit5</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
