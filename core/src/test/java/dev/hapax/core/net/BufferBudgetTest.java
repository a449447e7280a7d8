package dev.hapax.core.net;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class BufferBudgetTest {
    private static final int MIB = 1 << 20;

    private final BufferBudget budget = new BufferBudget(64 * MIB);
    private final List<String> granted = new ArrayList<>();

    @Test
    void theLargestRequestFitsHoweverSmallTheSetting() {
        assertThat(claim(new BufferBudget(1).newAccount(), 32, "large")).isTrue();
    }

    @Test
    void anAccountWaitsForItsOwnWindowWithoutHoldingUpOthers() {
        BufferBudget.Account greedy = holding(8);

        assertThat(claim(greedy, 1, "more")).isFalse();
        assertThat(budget.isContended()).isFalse();
        holding(8);

        greedy.release(8 * MIB);
        assertThat(granted).containsExactly("more");
    }

    @Test
    void largeClaimsLeaveRoomForSmallOnes() {
        holding(32);

        assertThat(claim(budget.newAccount(), 32, "second")).isFalse();
        assertThat(budget.isContended()).isTrue();
        holding(8);
    }

    @Test
    void aStalledAccountIsNotInTheWayOfAClaimThatOnlyWaitsItsTurn() {
        List<BufferBudget.Account> paused = stalled(1, 8, 16);
        BufferBudget.Account moving = holding(32);

        assertThat(claim(budget.newAccount(), 16, "next")).isFalse();
        assertThat(claim(budget.newAccount(), 8, "small")).isFalse();

        assertThat(paused).noneMatch(BufferBudget.Account::isInTheWay);
        moving.release(32 * MIB);
        assertThat(granted).containsExactly("next", "small");
    }

    @Test
    void onlyAsManyStalledAccountsAreInTheWayAsMustGoAndTheLargestFirst() {
        List<BufferBudget.Account> paused = stalled(8, 8, 8, 16, 8, 1);
        assertThat(paused).noneMatch(BufferBudget.Account::isInTheWay);

        claim(budget.newAccount(), 32, "large");

        assertThat(paused)
                .map(BufferBudget.Account::isInTheWay)
                .containsExactly(false, false, false, true, true, false);
        paused.get(0).setStalled(false);
        assertThat(paused)
                .map(BufferBudget.Account::isInTheWay)
                .containsExactly(false, false, false, true, false, false);
    }

    @Test
    void stalledAccountsThatLeaveLessThanAWindowAreInTheWayOfSmallClaims() {
        List<BufferBudget.Account> paused = stalled(32, 24, 7);

        claim(budget.newAccount(), 2, "small");

        assertThat(paused).map(BufferBudget.Account::isInTheWay).containsExactly(true, false, false);
    }

    private List<BufferBudget.Account> stalled(Integer... mebibytes) {
        List<BufferBudget.Account> accounts =
                Stream.of(mebibytes).map(this::holding).toList();
        accounts.forEach(account -> account.setStalled(true));
        return accounts;
    }

    @Test
    void smallClaimsLeaveRoomForAWaitingLargeOne() {
        List<BufferBudget.Account> holders =
                Stream.generate(() -> holding(8)).limit(8).toList();
        claim(budget.newAccount(), 32, "large");
        claim(budget.newAccount(), 8, "small");

        holders.subList(0, 4).forEach(holder -> holder.release(8 * MIB));
        assertThat(granted).containsExactly("large");
        holders.get(4).release(8 * MIB);
        assertThat(granted).containsExactly("large", "small");
    }

    @Test
    void accountsTakeTurnsAndCancelledClaimsAreNeverGranted() {
        List<BufferBudget.Account> holders =
                Stream.generate(() -> holding(8)).limit(8).toList();
        BufferBudget.Account first = budget.newAccount();
        BufferBudget.Account leaving = budget.newAccount();
        claim(first, 1, "first 1");
        claim(first, 1, "first 2");
        claim(leaving, 1, "leaving");
        claim(budget.newAccount(), 1, "second");
        leaving.cancelWaiting();

        holders.get(0).release(8 * MIB);

        assertThat(granted).containsExactly("first 1", "second", "first 2");
        assertThat(budget.usedBytes()).isEqualTo(59 * MIB);
    }

    @Test
    void randomClaimsStayWithinTheBudgetAndAreAllGrantedInTheEnd() {
        Random random = new Random(1);
        List<BufferBudget.Account> accounts =
                Stream.generate(budget::newAccount).limit(12).toList();
        List<Runnable> releases = new ArrayList<>();
        int claimCount = 0;
        int releaseCount = 0;
        while (claimCount < 5000 || !releases.isEmpty()) {
            if (claimCount < 5000 && (releases.isEmpty() || random.nextBoolean())) {
                BufferBudget.Account account = accounts.get(random.nextInt(accounts.size()));
                int bytes = 1 + random.nextInt(random.nextInt(8) == 0 ? 32 * MIB : 4 * MIB);
                Runnable grant = () -> releases.add(() -> account.release(bytes));
                if (account.claim(bytes, grant)) {
                    grant.run();
                }
                claimCount++;
            } else {
                releases.remove(random.nextInt(releases.size())).run();
                releaseCount++;
            }
            assertThat(budget.usedBytes()).isLessThanOrEqualTo(64 * MIB);
        }
        assertThat(releaseCount).isEqualTo(claimCount);
        assertThat(budget.usedBytes()).isZero();
    }

    private BufferBudget.Account holding(int mebibytes) {
        BufferBudget.Account account = budget.newAccount();
        assertThat(claim(account, mebibytes, "held")).isTrue();
        return account;
    }

    private boolean claim(BufferBudget.Account account, int mebibytes, String name) {
        return account.claim(mebibytes * MIB, () -> granted.add(name));
    }
}
