<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.hapax</groupId>
    <artifactId>hapax</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>cli</artifactId>
  <description>The hapax command</description>

  <properties>
    <!-- Set to build only the runnable tree, target/hapax, without the tar.gz and the .deb. -->
    <hapax.archives.skip>false</hapax.archives.skip>
    <tree>${project.build.directory}/hapax</tree>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>engine</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>nbd-server</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>iscsi-target</artifactId>
    </dependency>
    <dependency>
      <groupId>info.picocli</groupId>
      <artifactId>picocli</artifactId>
    </dependency>
    <dependency>
      <groupId>org.tomlj</groupId>
      <artifactId>tomlj</artifactId>
      <version>2.2.0</version>
    </dependency>
    <dependency>
      <groupId>com.fasterxml.jackson.jr</groupId>
      <artifactId>jackson-jr-objects</artifactId>
      <version>2.23.0</version>
    </dependency>
    <dependency>
      <groupId>com.github.jnr</groupId>
      <artifactId>jnr-ffi</artifactId>
      <version>2.3.7</version>
    </dependency>
    <dependency>
      <groupId>org.apache.commons</groupId>
      <artifactId>commons-compress</artifactId>
      <version>1.28.0</version>
    </dependency>
    <dependency>
      <groupId>org.tukaani</groupId>
      <artifactId>xz</artifactId>
      <version>1.12</version>
    </dependency>
    <dependency>
      <groupId>io.prometheus</groupId>
      <artifactId>prometheus-metrics-core</artifactId>
      <version>1.10.0</version>
    </dependency>
    <dependency>
      <groupId>io.prometheus</groupId>
      <artifactId>prometheus-metrics-exposition-textformats</artifactId>
      <version>1.10.0</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <scope>compile</scope>
    </dependency>
    <dependency>
      <groupId>dev.hapax</groupId>
      <artifactId>testkit</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration>
          <archive>
            <manifest>
              <addDefaultImplementationEntries>true</addDefaultImplementationEntries>
            </manifest>
          </archive>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-antrun-plugin</artifactId>
        <version>3.2.0</version>
        <executions>
          <execution>
            <id>tree</id>
            <phase>package</phase>
            <goals>
              <goal>run</goal>
            </goals>
            <configuration>
              <target>
                <delete file="${tree}.built"/>
                <!-- New files, never overwritten ones: a server may be running from the old jars. -->
                <delete dir="${tree}"/>
                <copy todir="${tree}/lib" flatten="true">
                  <restrict>
                    <path refid="maven.runtime.classpath"/>
                    <name name="*.jar"/>
                    <not>
                      <name regex="(eclipse-collections|bcprov|conscrypt)-[^/]*\.jar$"/>
                    </not>
                  </restrict>
                </copy>
                <!-- These go in without their signatures, which the JVM would take half a second to check at each start. -->
                <zip destfile="${tree}/lib/eclipse-collections.jar" level="1" filesonly="true" duplicate="preserve">
                  <zipfileset src="${org.eclipse.collections:eclipse-collections:jar}" excludes="META-INF/*"/>
                  <zipfileset src="${org.eclipse.collections:eclipse-collections-api:jar}" excludes="META-INF/*"/>
                  <zipfileset src="${org.eclipse.collections:eclipse-collections-forkjoin:jar}" excludes="META-INF/*"/>
                </zip>
                <zip destfile="${tree}/lib/bcprov.jar" level="1" filesonly="true">
                  <zipfileset src="${org.bouncycastle:bcprov-jdk18on:jar}" includes="org/**"/>
                </zip>
                <!-- Without its native code, which it would unpack to a temporary folder before it looked in lib/native. -->
                <zip destfile="${tree}/lib/conscrypt.jar" level="1" filesonly="true">
                  <zipfileset src="${org.conscrypt:conscrypt-openjdk-uber:jar}" includes="org/**"/>
                </zip>
                <unzip src="${org.conscrypt:conscrypt-openjdk-uber:jar}" dest="${tree}/lib/native">
                  <patternset includes="META-INF/native/*-linux-*.so"/>
                  <firstmatchmapper>
                    <regexpmapper from="(lib[^/]*-x86_64\.so)$" to="x86_64/\1"/>
                    <regexpmapper from="(lib[^/]*-aarch_64\.so)$" to="aarch64/\1"/>
                  </firstmatchmapper>
                </unzip>
                <!-- Native code, by `uname -m`. Its libraries would unpack it to a temporary folder, which may be noexec. -->
                <unzip dest="${tree}/lib/native">
                  <fileset dir="${tree}/lib" includes="zstd-jni-*.jar lz4-java-*.jar jffi-*-native.jar netty-*-native-epoll-*.jar"/>
                  <firstmatchmapper>
                    <regexpmapper from="(?:linux/amd64|x86_64-Linux|META-INF/native)/(lib.*\.so)$" to="x86_64/\1"/>
                    <regexpmapper from="(?:linux/i386|i386-Linux)/(lib.*\.so)$" to="i686/\1"/>
                    <regexpmapper from="(?:linux/arm|arm-Linux)/(lib.*\.so)$" to="armv7l/\1"/>
                    <regexpmapper from="linux/(aarch64|ppc64le|riscv64|s390x)/(lib.*\.so)$" to="\1/\2"/>
                    <regexpmapper from="(aarch64|ppc64le|riscv64|s390x)-Linux/(lib.*\.so)$" to="\1/\2"/>
                  </firstmatchmapper>
                  <patternset includes="linux/**/*.so **/linux/**/*.so jni/*-Linux/*.so META-INF/native/*.so"
                      excludes="**/loongarch64*/** **/mips64*/** **/ppc64/** **/ppc64-Linux/** **/sparcv9*/**"/>
                </unzip>
                <copy file="${project.build.directory}/${project.build.finalName}.jar" tofile="${tree}/lib/hapax.jar"/>
                <copy file="src/dist/bin/hapax" todir="${tree}/bin"/>
                <chmod file="${tree}/bin/hapax" perm="755"/>
                <touch file="${tree}.built"/>
              </target>
            </configuration>
          </execution>
          <execution>
            <id>archives</id>
            <phase>package</phase>
            <goals>
              <goal>run</goal>
            </goals>
            <configuration>
              <skip>${hapax.archives.skip}</skip>
              <target>
                <property name="share" location="${project.build.directory}/share"/>
                <property name="top" value="hapax-${project.version}"/>
                <delete dir="${share}"/>
                <mkdir dir="${share}/man/man1"/>
                <mkdir dir="${share}/bash-completion/completions"/>
                <java classname="dev.hapax.cli.Manual" classpath="${tree}/lib/*" fork="true" failonerror="true">
                  <arg file="${project.build.directory}/hapax.1"/>
                  <arg file="${share}/bash-completion/completions/hapax"/>
                </java>
                <gzip src="${project.build.directory}/hapax.1" destfile="${share}/man/man1/hapax.1.gz"/>
                <copy todir="${share}/doc/hapax">
                  <fileset dir=".." includes="README.md LICENSE* docs/"/>
                </copy>
                <tar destfile="${project.build.directory}/${top}.tar.gz" compression="gzip" longfile="posix">
                  <tarfileset dir="${tree}/bin" prefix="${top}/bin" filemode="755"/>
                  <tarfileset dir="${tree}/lib" prefix="${top}/lib"/>
                  <tarfileset dir="${share}" prefix="${top}/share"/>
                  <tarfileset dir="src/dist" includes="hapax.*" prefix="${top}/share/systemd"/>
                </tar>
              </target>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <groupId>org.vafer</groupId>
        <artifactId>jdeb</artifactId>
        <version>1.15</version>
        <executions>
          <execution>
            <phase>package</phase>
            <goals>
              <goal>jdeb</goal>
            </goals>
            <configuration>
              <skip>${hapax.archives.skip}</skip>
              <deb>${project.build.directory}/hapax_${project.version}_all.deb</deb>
              <controlDir>${project.basedir}/src/dist/deb</controlDir>
              <attach>false</attach>
              <!-- The jars are compressed already. -->
              <compression>none</compression>
              <dataSet>
                <data>
                  <type>directory</type>
                  <src>${tree}/bin</src>
                  <mapper>
                    <type>perm</type>
                    <prefix>/usr/lib/hapax/bin</prefix>
                    <filemode>755</filemode>
                  </mapper>
                </data>
                <data>
                  <type>directory</type>
                  <src>${tree}/lib</src>
                  <mapper>
                    <type>perm</type>
                    <prefix>/usr/lib/hapax/lib</prefix>
                    <filemode>644</filemode>
                  </mapper>
                </data>
                <data>
                  <type>directory</type>
                  <src>${project.build.directory}/share</src>
                  <mapper>
                    <type>perm</type>
                    <prefix>/usr/share</prefix>
                    <filemode>644</filemode>
                  </mapper>
                </data>
                <data>
                  <type>file</type>
                  <src>${project.basedir}/src/dist/hapax.service</src>
                  <mapper>
                    <type>perm</type>
                    <prefix>/lib/systemd/system</prefix>
                    <filemode>644</filemode>
                  </mapper>
                </data>
                <data>
                  <type>file</type>
                  <src>${project.basedir}/src/dist/hapax.default</src>
                  <dst>/etc/default/hapax</dst>
                  <conffile>true</conffile>
                </data>
                <data>
                  <type>link</type>
                  <linkName>/usr/bin/hapax</linkName>
                  <linkTarget>../lib/hapax/bin/hapax</linkTarget>
                </data>
              </dataSet>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
