<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.hapax</groupId>
    <artifactId>hapax</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>test-vm</artifactId>
  <description>Whole-system tests</description>

  <properties>
    <!-- These tests mostly wait for processes to start, so two classes run at a time. -->
    <forkCount>2</forkCount>
    <hapax.classes>${project.build.directory}/classes.jsa</hapax.classes>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>cli</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>testkit</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.tngtech.archunit</groupId>
      <artifactId>archunit</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.github.siom79.japicmp</groupId>
      <artifactId>japicmp</artifactId>
      <version>0.27.0</version>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <configuration>
          <environmentVariables>
            <HAPAX_JAVA_OPTS>${hapax.jit} -XX:SharedArchiveFile=${hapax.classes} -Xlog:cds*=off:stderr</HAPAX_JAVA_OPTS>
          </environmentVariables>
          <systemPropertyVariables>
            <hapax.classes>${hapax.classes}</hapax.classes>
          </systemPropertyVariables>
        </configuration>
      </plugin>
    </plugins>
  </build>

  <profiles>
    <profile>
      <id>all</id>
      <build>
        <plugins>
          <plugin>
            <artifactId>maven-surefire-plugin</artifactId>
            <executions>
              <execution>
                <id>default-test</id>
                <configuration>
                  <excludedGroups>system</excludedGroups>
                </configuration>
              </execution>
              <!-- These run apart, since a container can hold on to a mount that a power cut needs to be gone. -->
              <execution>
                <id>system</id>
                <goals>
                  <goal>test</goal>
                </goals>
                <configuration>
                  <includes>
                    <include>**/system/*Test.java</include>
                  </includes>
                  <groups>system</groups>
                </configuration>
              </execution>
            </executions>
          </plugin>
        </plugins>
      </build>
    </profile>
  </profiles>
</project>
